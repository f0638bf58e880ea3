import type { WeirEnv } from "../config/env.ts";
import type { AllUsage, UsageRow } from "../model/api/operator.ts";
import { encodeText, fromBase64, toBase64Url } from "../model/bytes.ts";
import { asArray, parseJson } from "../model/json.ts";
import { type Statement, transact } from "./database.ts";
import { addVector, fromVector, shownFigures, type Vector } from "./figures.ts";
import { LEVELS, sameSeries } from "./schema.ts";

export const GROUPS = ["day", "user", "key", "provider", "model"] as const;
export type Group = (typeof GROUPS)[number];

/** How many stored rows one page is made from, which is what bounds its time. */
export const MAX_USAGE_ROWS = 5000;

export interface UsageQuery {
  /** UTC days, both included. */
  from: string;
  to: string;
  groups: readonly Group[];
  /** The first row of the page. */
  start?: RowKey;
  limit: number;
}

type RowKey = [day: string, user: number, key: string, provider: string, model: string];

/** A stored row: its key, the names that go with it, and its figures as one vector less another. */
type Row = [...RowKey, name: string | null, keyId: string | null, keyName: string | null, Vector | null, Vector | null];

const ORDER = "user, key, provider, model";

/** Usage over all users. The totals are those of the whole range, on every page. */
export async function readUsage(env: WeirEnv, query: UsageQuery): Promise<AllUsage> {
  const { groups, limit } = query;
  const found = await transact<{ line: string }[]>(env, [
    overRange(LEVELS.model, { ...query, start: undefined }, -1),
    (groups.includes("day") ? byDay : overRange)(levelFor(groups), query, limit + 1),
  ]);
  const [all = [], rows = []] = found.map((lines): Row[] => JSON.parse(`[${lines.map(({ line }) => line).join()}]`));
  const end = rows.length > limit ? pageEnd(rows, groups) : rows.length;
  const next = rows[end]?.slice(0, GROUPS.length);
  const total = grouped(all, [])[0] ?? shownFigures({});
  return {
    ...total,
    total_cost: total.total_cost ?? "0",
    data: grouped(rows.slice(0, end), groups),
    next_cursor: next ? toBase64Url(encodeText(JSON.stringify(next))) : null,
  };
}

/** Undefined if the text is no cursor of this report. */
export function readUsageCursor(text: string): RowKey | undefined {
  const rowKey = asArray(parseJson(new TextDecoder().decode(fromBase64(text))));
  const types = rowKey.map((part) => typeof part).join();
  return types === "string,number,string,string,string" ? (rowKey as RowKey) : undefined;
}

/** The coarsest totals that still tell the groups apart. */
function levelFor(groups: readonly Group[]): number {
  if (!groups.includes("user")) return groups.includes("key") ? LEVELS.keyAndModel : LEVELS.model;
  return groups.every((group) => group === "user" || group === "day") ? LEVELS.user : LEVELS.all;
}

/** The SQL for a `Row`. As one text, it crosses from D1 in half the time that its columns would take. */
function line(day: string, plus: string, minus: string): string {
  const ofKey = (column: string): string =>
    `iif(s.key = '', NULL, (SELECT ${column} FROM weir_keys WHERE short = s.key))`;
  return `rtrim(json_array(${day}, ${ORDER}, (SELECT name FROM weir_users WHERE id = s.user), ${ofKey("id")}, ${ofKey("name")}), ']')
    || ',' || coalesce(${plus}, 'null') || ',' || coalesce(${minus}, 'null') || ']' AS line`;
}

function byDay(level: number, { from, to, start }: UsageQuery, limit: number): Statement {
  return [
    `SELECT ${line("day", "own", "NULL")} FROM weir_totals AS s INDEXED BY weir_totals_by_day
     WHERE level = ? AND (day, ${ORDER}) >= (?, ?, ?, ?, ?) AND day <= ? ORDER BY day, ${ORDER} LIMIT ?`,
    level,
    ...(start && start[0] >= from ? start : [from, 0, "", "", ""]),
    to,
    limit,
  ];
}

function overRange(level: number, { from, to, start }: UsageQuery, limit: number): Statement {
  const soFar = (until: string): string =>
    `(SELECT so_far FROM weir_totals WHERE ${sameSeries("s")} AND day ${until} ORDER BY day DESC LIMIT 1)`;
  return [
    `SELECT ${line("''", soFar("<= ?2"), `iif(first_day < ?1, ${soFar("< ?1")}, NULL)`)} FROM weir_series AS s
     WHERE last_day >= ?1 AND first_day <= ?2 AND level = ?3 AND (${ORDER}) >= (?4, ?5, ?6, ?7) ORDER BY ${ORDER} LIMIT ?8`,
    from,
    to,
    level,
    ...(start?.slice(1) ?? [0, "", "", ""]),
    limit,
  ];
}

/** A page ends between two days, users or keys, so that no group is in two pages, unless one alone fills it. */
function pageEnd(rows: readonly Row[], groups: readonly Group[]): number {
  const last = rows.at(-1) as Row;
  const parts = groups.includes("user") ? 2 : 3;
  const first = rows.findIndex((row) => row.slice(0, parts).every((part, at) => part === last[at]));
  return first || rows.length - 1;
}

function grouped(rows: readonly Row[], groups: readonly Group[]): UsageRow[] {
  const order = GROUPS.filter((group) => groups.includes(group));
  const sums = new Map<string, { fields: Partial<UsageRow>; vector: Vector }>();
  for (const [day, , , provider, model, user, key, key_name, plus, minus] of rows) {
    const values = { day, user, key, provider, model };
    // It sorts as the fields do, with null last.
    const id = order.map((group) => values[group] ?? "\uffff\uffff").join("\0");
    let sum = sums.get(id);
    if (sum) addVector(sum.vector, plus ?? {}, 1);
    else {
      const fields: Record<string, string | null> = {};
      for (const group of order) fields[group] = values[group];
      if ("key" in fields) fields.key_name = key_name;
      sum = { fields, vector: plus ?? {} };
      sums.set(id, sum);
    }
    if (minus) addVector(sum.vector, minus, -1);
  }
  return [...sums]
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .map(([, { fields, vector }]) => Object.assign(fields, shownFigures(fromVector(vector))))
    .filter((row) => row.runs > 0);
}
