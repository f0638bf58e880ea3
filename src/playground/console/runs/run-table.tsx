import type { VNode } from "preact";
import { costText, timeText } from "../../answer/figures.tsx";
import { count, duration, moment, targetName } from "../../format.ts";
import { linkTo, type Params } from "../../route.ts";
import { State } from "../../ui/state.tsx";
import type { RunRow } from "../reports.ts";
import { type Column, Table } from "../table.tsx";

interface Props {
  runs: RunRow[];
  linkOf(run: RunRow): string;
  showsUser?: boolean;
  more?(): void;
}

/** Opens a run, and keeps the list's filters for the way back. */
export function runLink({ id, user }: RunRow, params: Params): string {
  return linkTo("runs", { ...params, run: id, of: user });
}

export function RunTable({ runs, linkOf, showsUser = false, more }: Props): VNode {
  const figure = (name: string, text: (run: RunRow) => string): Column<RunRow> => ({
    name,
    kind: "figure",
    cell: (run) => (run.status === "running" ? <span class="muted">pending</span> : text(run)),
  });
  return (
    <Table<RunRow>
      label="Runs"
      rows={runs}
      keyOf={({ user, id, created_at }) => `${created_at} ${id} ${user}`}
      more={more}
      columns={[
        {
          name: "Run",
          cell: (run) => (
            <span class="stacked">
              <a href={linkOf(run)}>{targetName(run)}</a>
              <small title={run.id}>
                {moment(run.created_at, true)} · {run.id}
              </small>
            </span>
          ),
        },
        showsUser && { name: "User", cell: ({ user }) => <bdi>{user}</bdi> },
        {
          name: "Status",
          cell: ({ status, error }) => (
            <span class="stacked">
              <State state={status} />
              {error && <small>{error.code}</small>}
            </span>
          ),
        },
        figure("First token", ({ first_chunk_ms }) => (first_chunk_ms === null ? "unknown" : duration(first_chunk_ms))),
        figure("Time", timeText),
        figure("Tokens", ({ usage }) =>
          usage ? `${usage.estimated ? "≈ " : ""}${count(usage.total_tokens)}` : "unknown",
        ),
        figure("Cost", costText),
      ]}
    />
  );
}
