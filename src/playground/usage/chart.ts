import { Money } from "../../model/money.ts";
import { h } from "../dom.ts";
import { dollars } from "../format.ts";
import { byModel, type Row, totalOf } from "./totals.ts";

/** Models past the last colour share it. */
const COLOURS = 6;

export function seriesClass(rank: number): string {
  return `series-${Math.min(rank, COLOURS - 1)}`;
}

/** Spend as a bar for each day, stacked by model. */
export function chartView(days: string[], rows: Row[]): HTMLElement {
  const ranking = byModel(rows).map(({ name }) => name);
  const rowsOf = (day: string): Row[] => rows.filter((row) => row.day === day);
  const top = Money.max(...days.map((day) => totalOf(rowsOf(day)).cost ?? 0)).toSignificantDigits(1, Money.ROUND_UP);
  if (top.isZero()) return h("p", { class: "empty" }, "No priced spend in these days.");

  const bars = days.map((day) => {
    const models = byModel(rowsOf(day)).sort((a, b) => ranking.indexOf(a.name) - ranking.indexOf(b.name));
    const parts = models.flatMap(({ name, cost }) => {
      if (cost === null || new Money(cost).isZero()) return [];
      const part = h("div", { class: seriesClass(ranking.indexOf(name)) });
      part.style.height = `${new Money(cost).times(100).dividedBy(top).toFixed(2)}%`;
      return part;
    });
    const label = [dayName(day), ...models.map(({ name, cost }) => `${name}: ${dollars(cost)}`)].join("\n");
    const role: Record<string, string> = models.length > 0 ? { role: "img", "aria-label": label, title: label } : {};
    return h("div", { class: "bar", ...role }, ...parts);
  });
  const ticks = [days[0], days[days.length >> 1], days.at(-1)].map((day) => h("span", {}, day && dayName(day)));
  const scale = [top, top.dividedBy(2), new Money(0)].map((amount) => h("span", {}, dollars(amount.toFixed())));
  return h(
    "div",
    { class: "chart" },
    h("div", { class: "scale", "aria-hidden": "true" }, ...scale),
    h("div", { class: "bars" }, ...bars),
    h("div", { class: "ticks", "aria-hidden": "true" }, ...ticks),
  );
}

function dayName(day: string): string {
  return new Date(day).toLocaleDateString("en-US", { month: "short", day: "numeric", timeZone: "UTC" });
}
