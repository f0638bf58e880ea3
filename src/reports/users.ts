import type { WeirEnv } from "../config/env.ts";
import type { KeyList, UserEntry, UserList } from "../model/api/operator.ts";
import { pageOf, transact } from "./database.ts";
import { fromVector } from "./figures.ts";
import { amountIn, type Totals } from "./periods.ts";
import { LEVELS, SERIES } from "./schema.ts";

/** What the list of users shows of one. */
export interface Profile {
  blocked: boolean;
  spent: Totals;
  held: string;
}

export function userEntryOf(user: string, { blocked, spent, held }: Profile, unpriced: number, now: Date): UserEntry {
  const [day, month, total] = [
    amountIn(spent, "day", now),
    amountIn(spent, "month", now),
    amountIn(spent, "total", now),
  ];
  return { user, blocked, spent: { day, month, total }, unpriced_runs: unpriced, held };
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
  const [rows] = await transact<[{ id: number; rank: number; name: string; profile: string; so_far: string | null }]>(
    env,
    [
      [
        `SELECT *, (SELECT so_far FROM weir_totals WHERE (${SERIES}) = (${LEVELS.user}, listed.id, '', '', '')
         ORDER BY day DESC LIMIT 1) AS so_far
       FROM (SELECT id, rank, name, profile FROM weir_users
         WHERE instr(lower(name), lower(?)) > 0 AND (rank, id) < (?, ?) ORDER BY rank DESC, id DESC LIMIT ?) AS listed
       ORDER BY rank DESC, id DESC`,
        search,
        rank,
        id,
        limit + 1,
      ],
    ],
  );
  const placed = rows.map((row) => ({ ...row, position: `${row.rank}_${row.id}` }));
  return pageOf(placed, limit, (row) => {
    const { unpriced_runs = 0 } = fromVector(JSON.parse(row.so_far ?? "{}"));
    return userEntryOf(row.name, JSON.parse(row.profile), unpriced_runs, new Date());
  });
}

/** Every user's keys that are not revoked, newest first. */
export async function listKeys(env: WeirEnv, cursor: string | undefined, limit: number): Promise<KeyList> {
  const [rows] = await transact<[{ position: string; name: string; entry: string }]>(env, [
    [
      `SELECT position, owner.name, entry FROM weir_keys CROSS JOIN weir_users AS owner ON owner.id = user
       WHERE revoked = 0 AND position < ? ORDER BY position DESC LIMIT ?`,
      // Every position begins with a digit, and so sorts before a colon.
      cursor ?? ":",
      limit + 1,
    ],
  ]);
  return pageOf(rows, limit, (row) => ({ ...JSON.parse(row.entry), user: row.name }));
}
