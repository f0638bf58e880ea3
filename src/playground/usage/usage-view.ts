import type { RunSummary, WeirClient } from "../../client/index.ts";
import { costText } from "../chat/figures.ts";
import { button, byId, type Child, fill, h } from "../dom.ts";
import { count, dollars, targetName } from "../format.ts";
import { problemView } from "../problem.ts";
import { isChatId, linkTo } from "../route.ts";
import { chartView, seriesClass } from "./chart.ts";
import { byModel, lastDays, type Row, totalOf } from "./totals.ts";

const DAYS = 30;
const RECENT_RUNS = 20;

export async function showUsage(client: WeirClient): Promise<void> {
  const report = byId("report", HTMLElement);
  const days = lastDays(DAYS);
  try {
    const [{ data }, runs] = await Promise.all([
      client.getUsage({ from: days[0] }),
      client.listRuns({ limit: RECENT_RUNS }),
    ]);
    fill(
      report,
      totalsView(data),
      card("Spend by day and model", chartView(days, data), data.length > 0 && modelTable(data)),
      card("Recent runs", runs.data.length > 0 ? runTable(runs.data) : h("p", { class: "empty" }, "No runs yet.")),
    );
  } catch (error) {
    const again = button("Try again", () => showUsage(client), "plain");
    fill(report, h("div", { role: "alert" }, problemView(error, again)));
  }
}

function totalsView(rows: Row[]): HTMLElement {
  const { cost, runs, unpriced, tokens } = totalOf(rows);
  const tile = (name: string, value: string, note?: Child): HTMLElement =>
    h("div", { class: "card" }, h("dt", {}, name), h("dd", {}, value, note));
  return h(
    "dl",
    { class: "tiles" },
    tile("Spend", dollars(cost), unpricedNote(cost, unpriced)),
    tile("Runs", count(runs)),
    tile("Tokens", count(tokens)),
  );
}

function unpricedNote(cost: string | null, runs: number): Child {
  return cost !== null && runs > 0 && h("small", {}, ` and ${count(runs)} unpriced ${runs === 1 ? "run" : "runs"}`);
}

function modelTable(rows: Row[]): HTMLElement {
  return table(
    ["Model", "Runs", "Tokens", "Spend"],
    byModel(rows).map(({ name, runs, tokens, cost, unpriced }, rank) => [
      h("span", {}, h("span", { class: `swatch ${seriesClass(rank)}` }), name),
      count(runs),
      count(tokens),
      h("span", {}, dollars(cost), unpricedNote(cost, unpriced)),
    ]),
  );
}

function runTable(runs: RunSummary[]): HTMLElement {
  const rows = runs.map((run) => {
    const { conversation, status } = run;
    const time = new Date(run.created_at).toLocaleString("en-US", {
      month: "short",
      day: "numeric",
      hour: "numeric",
      minute: "2-digit",
    });
    return [
      h(
        "span",
        { class: "stacked" },
        isChatId(conversation)
          ? h("a", { href: linkTo({ view: "chat", conversation }) }, targetName(run))
          : targetName(run),
        h("small", {}, time),
      ),
      h("span", { class: "state", "data-state": status }, status),
      count(run.usage.total_tokens),
      costText(run),
    ];
  });
  return table(["Run", "Status", "Tokens", "Cost"], rows);
}

function card(title: string, ...children: Child[]): HTMLElement {
  return h("section", { class: "card" }, h("h2", {}, title), ...children);
}

function table(heads: string[], rows: Child[][]): HTMLElement {
  const head = h("tr", {}, ...heads.map((name) => h("th", { scope: "col" }, name)));
  const body = rows.map((cells) => h("tr", {}, ...cells.map((cell) => h("td", {}, cell))));
  return h("div", { class: "table" }, h("table", {}, h("thead", {}, head), h("tbody", {}, ...body)));
}
