import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { targetName } from "../../format.ts";
import { linkTo, narrowTo } from "../../route.ts";
import { Button } from "../../ui/buttons.tsx";
import { usePages } from "../../ui/use-pages.ts";
import { Card, Empty, Heading, Loading, NoDatabase, type ViewProps } from "../layout.tsx";
import type { RunFilter, RunRow } from "../reports.ts";
import { TextFilter } from "../text-filter.tsx";
import { RunTable, runLink } from "./run-table.tsx";
import { RunView } from "./run-view.tsx";

const REFRESH_MS = 2000;

const STATUSES = { "": "Any", running: "Running", completed: "Completed", failed: "Failed", cancelled: "Cancelled" };

export function RunsView({ api, reports, params }: ViewProps): VNode {
  const { user, status, model, from, to, run, of } = params;
  const filter: RunFilter = { user, status, model, from, to };
  const [isPaused, setPaused] = useState(false);
  const list = usePages(
    (page) => reports.runs(filter, page),
    JSON.stringify(filter),
    isPaused || run ? undefined : REFRESH_MS,
  );
  if (run) {
    const row = list.data?.find((each) => each.id === run && each.user === of);
    return <RunView key={`${run} ${of}`} api={api} id={run} user={of} row={row} back={linkTo("runs", filter)} />;
  }

  const isOfAll = api.isOperator && !reports.missing;
  const isFiltered = Object.values(filter).some(Boolean);
  const pause = <Button onClick={() => setPaused(!isPaused)}>{isPaused ? "Resume" : "Pause"}</Button>;
  const isLive = !isPaused && list.error === undefined;
  return (
    <>
      <Heading title="Runs" badge={isLive && <span class="live">Live</span>} actions={pause}>
        The runs of {user ? "one user" : isOfAll ? "all users" : "this key's user"}, the newest first.
      </Heading>
      {reports.missing && (
        <NoDatabase error={reports.missing}>Until then, this page shows one user at a time.</NoDatabase>
      )}
      <Filters filter={filter} rows={list.data ?? []} hasUser={api.isOperator} />
      <Loading of={list}>
        {(runs) => (
          <Card>
            {runs.length > 0 ? (
              <RunTable runs={runs} showsUser={isOfAll} linkOf={(each) => runLink(each, filter)} more={list.more} />
            ) : isFiltered ? (
              <Empty title="No run matches">
                A name has to match in full. <a href={linkTo("runs")}>Clear the filters</a>
              </Empty>
            ) : (
              <Empty title="No runs yet">A run shows here within seconds of its start.</Empty>
            )}
          </Card>
        )}
      </Loading>
    </>
  );
}

function Filters({ filter, rows, hasUser }: { filter: RunFilter; rows: RunRow[]; hasUser: boolean }): VNode {
  const set = (name: keyof RunFilter, value: string): void => narrowTo("runs", { ...filter, [name]: value });
  const day = (name: "from" | "to", label: string): VNode => (
    <label>
      {label}
      <input
        type="date"
        value={filter[name] ?? ""}
        max="9999-12-31"
        onChange={({ currentTarget }) => set(name, currentTarget.value)}
      />
    </label>
  );
  return (
    <search class="filters">
      {hasUser && (
        <TextFilter
          label="User"
          placeholder="Any"
          value={filter.user}
          suggestions={rows.flatMap(({ user }) => user ?? [])}
          onChange={(value) => set("user", value)}
        />
      )}
      <TextFilter
        label="Model"
        placeholder="Any"
        value={filter.model}
        suggestions={rows.map(targetName)}
        onChange={(value) => set("model", value)}
      />
      <label>
        Status
        <select value={filter.status ?? ""} onChange={({ currentTarget }) => set("status", currentTarget.value)}>
          {Object.entries(STATUSES).map(([value, name]) => (
            <option key={value} value={value}>
              {name}
            </option>
          ))}
        </select>
      </label>
      {day("from", "From (UTC)")}
      {day("to", "To (UTC)")}
    </search>
  );
}
