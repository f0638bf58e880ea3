import type { VNode } from "preact";
import { chatLink, isChatId, linkTo, narrowTo } from "../../route.ts";
import { Button } from "../../ui/buttons.tsx";
import { useLoad } from "../../ui/use-load.ts";
import { Card, Empty, Heading, Loading, NoDatabase, type ViewProps } from "../layout.tsx";
import type { RunRow, Usage } from "../reports.ts";
import { RunTable, runLink } from "../runs/run-table.tsx";
import { Chart } from "./chart.tsx";
import { Breakdown, Tiles } from "./figures.tsx";
import { modelName, seriesByModel, seriesByUser, userName } from "./series.ts";
import { dayName, lastDays, totalsBy } from "./totals.ts";

const RANGES = [7, 30, 90];
const DEFAULT_RANGE = 30;
const RECENT_RUNS = 10;
const REFRESH_MS = 15_000;

export function UsageView(props: ViewProps): VNode {
  const { api, reports, params } = props;
  const { user } = params;
  const range = RANGES.find((each) => String(each) === params.days) ?? DEFAULT_RANGE;
  const days = lastDays(range);
  const usage = useLoad(() => reports.usage(days[0], user), `${days[0]} ${user}`, REFRESH_MS);
  const whose = api.isOperator && !reports.missing ? "All users" : "This key's user";
  const ranges = (
    <fieldset class="segments" aria-label="Period">
      {RANGES.map((each) => (
        <Button
          key={each}
          class="quiet"
          aria-pressed={each === range}
          onClick={() => narrowTo("usage", { ...params, days: String(each) })}
        >
          {each} days
        </Button>
      ))}
    </fieldset>
  );
  return (
    <>
      <Heading
        key={user}
        title="Usage"
        actions={ranges}
        back={user ? { href: linkTo("usage", { days: params.days }), label: "All users" } : undefined}
      >
        {user ? (
          <a href={linkTo("users", { user })}>
            <bdi>{user}</bdi>
          </a>
        ) : (
          whose
        )}
        , over the last {range} days (UTC).
      </Heading>
      {reports.missing && (
        <NoDatabase error={reports.missing}>Until then, this page shows one user at a time.</NoDatabase>
      )}
      <div id="report" class="stack">
        <Loading of={usage}>{(data) => <Report {...props} usage={data} days={days} />}</Loading>
      </div>
    </>
  );
}

function Report({ usage, days, ...props }: ViewProps & { usage: Usage; days: string[] }): VNode {
  const { rows, users, budget } = usage;
  const { params } = props;
  if (rows.length === 0) {
    return (
      <>
        {budget && <Tiles usage={usage} />}
        <Card>
          <Empty title="No runs in these days">A run is counted here within seconds of its end.</Empty>
        </Card>
      </>
    );
  }
  const byDay = totalsBy(rows, ({ day = "" }) => day).sort((a, b) => b.name.localeCompare(a.name));
  return (
    <>
      <Tiles usage={usage} />
      <Spend {...props} usage={usage} days={days} />
      <Card title="By model">
        <Breakdown
          by="Model"
          totals={totalsBy(rows, modelName)}
          nameOf={(model) => (users ? <a href={linkTo("runs", { model })}>{model}</a> : model)}
        />
      </Card>
      {users && (
        <Card title="By user">
          <Breakdown
            by="User"
            totals={totalsBy(users, userName)}
            nameOf={(user) =>
              user ? (
                <a href={linkTo("usage", { days: params.days, user })}>
                  <bdi>{user}</bdi>
                </a>
              ) : (
                <i class="muted">Erased users</i>
              )
            }
          />
        </Card>
      )}
      <Card title="By day">
        <Breakdown by="Day" totals={byDay} nameOf={dayName} />
      </Card>
      {!users && <RecentRuns {...props} />}
    </>
  );
}

function Spend({ reports, params, usage: { rows, users }, days }: ViewProps & { usage: Usage; days: string[] }): VNode {
  const by = users && params.by === "user" ? "user" : "model";
  const ofUsers = useLoad(
    async () => (users && by === "user" ? seriesByUser(reports, days[0], rows, users) : []),
    by,
    REFRESH_MS,
  );
  const choice = (
    <fieldset class="segments" aria-label="Stack the spend">
      {["model", "user"].map((each) => (
        <Button
          key={each}
          class="quiet"
          aria-pressed={each === by}
          onClick={() => narrowTo("usage", { ...params, by: each })}
        >
          By {each}
        </Button>
      ))}
    </fieldset>
  );
  return (
    <Card title={`Spend by day and ${by}`} actions={users && choice}>
      <div class="plot">
        {by === "model" ? (
          <Chart days={days} series={seriesByModel(rows)} />
        ) : (
          <Loading of={ofUsers}>{(series) => <Chart days={days} series={series} />}</Loading>
        )}
      </div>
    </Card>
  );
}

function RecentRuns({ reports, params: { user } }: ViewProps): VNode {
  const runs = useLoad(() => reports.runs({ user }, { limit: RECENT_RUNS }), user ?? "", REFRESH_MS);
  // The chat can only open the signed-in user's own conversations.
  const linkOf = (run: RunRow): string =>
    !user && isChatId(run.conversation) ? chatLink(run.conversation) : runLink(run, { user });
  return (
    <Card title="Recent runs" actions={<a href={linkTo("runs", { user })}>See all</a>}>
      <Loading of={runs}>
        {({ data }) => (data.length > 0 ? <RunTable runs={data} linkOf={linkOf} /> : <Empty title="None are listed" />)}
      </Loading>
    </Card>
  );
}
