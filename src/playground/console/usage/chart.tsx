import type { VNode } from "preact";
import { Money } from "../../../model/money.ts";
import { dollars } from "../../format.ts";
import { Empty } from "../layout.tsx";
import type { Series } from "./series.ts";
import { dayName } from "./totals.ts";

/** Spend as a bar for each day, stacked by series. */
export function Chart({ days, series }: { days: string[]; series: Series[] }): VNode {
  const costOn = (day: string): Money => series.reduce((sum, each) => sum.plus(each.days.get(day) ?? 0), new Money(0));
  const top = Money.max(...days.map(costOn)).toSignificantDigits(1, Money.ROUND_UP);
  if (top.isZero()) return <Empty title="No priced spend in these days" />;
  const colourOf = (each: Series): string => `series-${each.isRest ? "rest" : series.indexOf(each)}`;

  function bar(day: string, n: number): VNode {
    const present = series.filter((each) => each.days.has(day));
    if (present.length === 0) return <div key={day} class="bar" />;
    const label = [dayName(day), ...present.map((each) => `${each.name}: ${dollars(each.days.get(day))}`)].join("\n");
    return (
      <div key={day} class="bar" role="img" aria-label={label} tabIndex={-1}>
        <div class={n < days.length / 2 ? "tip" : "tip before"}>{label}</div>
        {present.map((each) => {
          const share = new Money(each.days.get(day) ?? 0).times(100).dividedBy(top);
          return (
            !share.isZero() && (
              <span key={colourOf(each)} class={colourOf(each)} style={{ height: `${share.toFixed(2)}%` }} />
            )
          );
        })}
      </div>
    );
  }

  return (
    <>
      <div class="chart">
        <div class="scale" aria-hidden="true">
          {[top, top.dividedBy(2), new Money(0)].map((amount, n) => (
            <span key={n}>{dollars(amount.toFixed())}</span>
          ))}
        </div>
        <div class="bars">{days.map(bar)}</div>
        <div class="ticks" aria-hidden="true">
          {[days[0], days[days.length >> 1], days.at(-1)].map((day) => (
            <span key={day} style={{ minWidth: `${100 / days.length}%` }}>
              {day && dayName(day)}
            </span>
          ))}
        </div>
      </div>
      <ul class="legend" aria-label="Legend">
        {series.map((each) => (
          <li key={colourOf(each)}>
            <span class={`swatch ${colourOf(each)}`} />
            <bdi>{each.name}</bdi>
          </li>
        ))}
      </ul>
    </>
  );
}
