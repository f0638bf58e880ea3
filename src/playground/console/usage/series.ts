import type { UsageRow } from "../../../model/api/operator.ts";
import { Money } from "../../../model/money.ts";
import type { Reports } from "../reports.ts";
import { totalsBy } from "./totals.ts";

/** As many as have a colour of their own. The rest share one. */
const MAX_NAMED = 5;

export interface Series {
  name: string;
  /** Its cost on each day that it had runs; null if that is unknown. */
  days: Map<string, string | null>;
  isRest?: boolean;
}

export function modelName({ provider, model }: UsageRow): string {
  return `${provider}/${model}`;
}

/** Erased users have no name, and no user can have an empty one. */
export function userName({ user }: UsageRow): string {
  return user ?? "";
}

export function seriesByModel(rows: UsageRow[]): Series[] {
  const names = totalsBy(rows, modelName)
    .map(({ name }) => name)
    .slice(0, MAX_NAMED);
  const rest = rows.filter((row) => !names.includes(modelName(row)));
  return [
    ...names.map((name) => ({ name, days: costsByDay(rows.filter((row) => modelName(row) === name)) })),
    ...(rest.length > 0 ? [{ name: "Other models", days: costsByDay(rest), isRest: true }] : []),
  ];
}

/** A row for every user and day would be too many to read, so the dearest users are read one by one. */
export async function seriesByUser(
  reports: Reports,
  from: string | undefined,
  rows: UsageRow[],
  users: UsageRow[],
): Promise<Series[]> {
  const all = totalsBy(users, userName).map(({ name }) => name);
  const names = all.filter(Boolean).slice(0, MAX_NAMED);
  const named = await Promise.all(
    names.map(async (name) => ({ name, days: costsByDay((await reports.usage(from, name)).rows) })),
  );
  if (names.length === all.length) return named;
  const rest = [...costsByDay(rows)].flatMap(([day, total]): [string, string][] => {
    const left = named.reduce((sum, { days }) => sum.minus(days.get(day) ?? 0), new Money(total ?? 0));
    return left.greaterThan(0) ? [[day, left.toFixed()]] : [];
  });
  return [...named, { name: "Other users", days: new Map(rest), isRest: true }];
}

function costsByDay(rows: UsageRow[]): Series["days"] {
  return new Map(totalsBy(rows, ({ day = "" }) => day).map(({ name, total_cost }) => [name, total_cost]));
}
