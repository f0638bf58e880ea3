import type { ComponentChildren, VNode } from "preact";
import { useState } from "preact/hooks";
import { compact, count, dollars } from "../../format.ts";
import { Amount } from "../amount.tsx";
import { Tile } from "../layout.tsx";
import type { Usage } from "../reports.ts";
import { Table } from "../table.tsx";
import { meanFirstToken, percent, type Total, totalOf } from "./totals.ts";

const FIRST_ROWS = 10;
const MORE_ROWS = 50;

const PERIODS = { day: "today", month: "this month", total: "in all" };

export function Tiles({ usage: { rows, budget } }: { usage: Usage }): VNode {
  const total = totalOf(rows);
  const { runs, failed_runs, input_tokens, output_tokens, cached_tokens } = total;
  return (
    <dl class="tiles">
      <Tile name="Spend">
        <Amount value={total.total_cost} unpriced={total.unpriced_runs} />
      </Tile>
      {budget && (
        <Tile name="Budget left" note={`of ${dollars(budget.limit)} ${PERIODS[budget.period]}`}>
          <Amount value={budget.left} />
        </Tile>
      )}
      <Tile name="Runs" note={`${compact(input_tokens)} tokens in, ${compact(output_tokens)} out`}>
        {count(runs)}
      </Tile>
      <Tile name="Error rate" note={`${count(failed_runs)} failed`}>
        {percent(failed_runs, runs)}
      </Tile>
      <Tile name="Time to first token" note={total.first_chunk_runs > 0 && "on average"}>
        {meanFirstToken(total)}
      </Tile>
      <Tile
        name="Saved by caching"
        note={input_tokens > 0 && `${percent(cached_tokens, input_tokens)} of input was cached`}
      >
        <Amount value={total.cache_savings} />
      </Tile>
    </dl>
  );
}

interface Props {
  /** What each row is, such as "Model". */
  by: string;
  totals: Total[];
  nameOf(name: string): ComponentChildren;
}

export function Breakdown({ by, totals, nameOf }: Props): VNode {
  const [shown, setShown] = useState(FIRST_ROWS);
  return (
    <Table<Total>
      label={`By ${by.toLowerCase()}`}
      rows={totals.slice(0, shown)}
      keyOf={({ name }) => name}
      more={shown < totals.length ? () => setShown(shown + MORE_ROWS) : undefined}
      columns={[
        { name: by, cell: ({ name }) => nameOf(name) },
        { name: "Runs", kind: "figure", cell: ({ runs }) => count(runs) },
        { name: "Errors", kind: "figure", cell: (row) => percent(row.failed_runs, row.runs) },
        { name: "First token", kind: "figure", cell: meanFirstToken },
        { name: "Tokens", kind: "figure", cell: (row) => count(row.input_tokens + row.output_tokens) },
        { name: "Cache saved", kind: "figure", cell: (row) => <Amount value={row.cache_savings} /> },
        {
          name: "Spend",
          kind: "figure",
          cell: (row) => <Amount value={row.total_cost} unpriced={row.unpriced_runs} />,
        },
      ]}
    />
  );
}
