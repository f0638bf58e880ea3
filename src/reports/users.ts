import type { WeirEnv } from "../config/env.ts";
import type { Budget } from "../model/api/account.ts";
import type { KeyList, UserEntry, UserList } from "../model/api/operator.ts";
import { FIRST_PAGE, toPage } from "../platform/sql.ts";
import { transact } from "./database.ts";
import { amountIn, fromVector, type Totals } from "./figures.ts";
import { LEVELS, SERIES } from "./schema.ts";

/** What the list of users shows of one. */
export interface Profile {
  blocked: boolean;
  spent: Totals;
  held: string;
}

export function toUserEntry(user: string, { blocked, spent, held }: Profile, unpriced_runs: number): UserEntry {
  const sum = (period: Budget["period"]): string => amountIn(spent, period, new Date());
  return { user, blocked, spent: { day: sum("day"), month: sum("month"), total: sum("total") }, unpriced_runs, held };
}

export function isUserCursor(text: string): boolean {
  return /^\d[\d.e+-]*_\d{1,15}$/.test(text) && !Number.isNaN(Number(text.split("_")[0]));
}

/** The users whose name contains `search`, those who have spent most first. */
export async function listUsers(
  env: WeirEnv,
  search: string,
  cursor: string | undefined,
  limit: number,
): Promise<UserList> {
  const [rank = Number.MAX_VALUE, id = 0] = cursor?.split("_").map(Number) ?? [];
  const sql = `SELECT *, (SELECT so_far FROM weir_totals WHERE (${SERIES}) = (${LEVELS.user}, listed.id, '', '', '')
      ORDER BY day DESC LIMIT 1) AS so_far
    FROM (SELECT id, rank, name, profile FROM weir_users WHERE instr(lower(name), lower(?)) > 0 AND (rank, id) < (?, ?)
      ORDER BY rank DESC, id DESC LIMIT ?) AS listed ORDER BY rank DESC, id DESC`;
  type Row = { id: number; rank: number; name: string; profile: string; so_far: string | null };
  const [found] = await transact<[Row]>(env, [[sql, search, rank, id, limit + 1]]);
  const rows = found.map((row) => ({ ...row, position: `${row.rank}_${row.id}` }));
  return toPage(rows, limit, ({ name, profile, so_far }) =>
    toUserEntry(name, JSON.parse(profile), fromVector(JSON.parse(so_far ?? "{}")).unpriced_runs ?? 0),
  );
}

/** Every user's keys that are not revoked, newest first. */
export async function listKeys(env: WeirEnv, cursor: string = FIRST_PAGE, limit: number): Promise<KeyList> {
  const sql = `SELECT position, owner.name, entry FROM weir_keys CROSS JOIN weir_users AS owner ON owner.id = user
    WHERE revoked = 0 AND position < ? ORDER BY position DESC LIMIT ?`;
  const [rows] = await transact<[{ position: string; name: string; entry: string }]>(env, [[sql, cursor, limit + 1]]);
  return toPage(rows, limit, (row) => ({ ...JSON.parse(row.entry), user: row.name }));
}
