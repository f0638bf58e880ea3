import { loadConfig } from "../config/config.ts";
import type { WeirEnv } from "../config/env.ts";
import type { ListedRun } from "../model/api/account.ts";
import type { KeyEntry } from "../model/api/operator.ts";
import type { Statement } from "./database.ts";
import { hasDatabase, transact } from "./database.ts";
import type { Figures } from "./figures.ts";
import { toVector } from "./figures.ts";
import type { Profile } from "./users.ts";

/** Few enough that the one writer is soon free for others. */
const DELETED_AT_ONCE = 2000;

/** Inside the thousand queries that one invocation may make. */
const MAX_PRUNE_ROUNDS = 900;

/** A user's figures for one day, key and model. */
export interface DayRow {
  /** Empty for the user as they are now, else the id that an erasure has ended. */
  userId: string;
  day: string;
  key: string;
  provider: string;
  model: string;
  version: number;
  figures: Figures;
}

export interface RunRow {
  key: string;
  /** -1 while it runs. */
  revision: number;
  run: ListedRun;
  /** When a running run is surely over, should its end never be told. */
  lapsesAt?: number;
}

export interface KeyRow {
  short: string;
  revoked: boolean;
  entry: KeyEntry;
}

/** Some of what has changed in one user's object. It is safe to apply twice, late, or out of order. */
export interface Batch {
  /** A random id for the user, from their first run until they are erased. Its column is named `life`. */
  userId: string;
  user: string | undefined;
  profile: Profile;
  version: number;
  /** How much the object had sent before this batch, and with it. */
  from: number;
  to: number;
  days: DayRow[];
  runs: RunRow[];
  keys: KeyRow[];
}

// In each statement ?1 is the user's id. In all but the first, ?2 is a JSON list of rows.
const OF_OWNER = "FROM weir_users AS owner, json_each(?2) AS each WHERE owner.life = ?1 AND NOT owner.erased";
const WRITE_USER = `INSERT INTO weir_users (life, name, fed, version, rank, profile) VALUES (?1, ?2, iif(?3 = 0, ?4, 0), ?5, ?6, ?7)
  ON CONFLICT DO UPDATE SET fed = iif(fed >= ?3, max(fed, ?4), fed), version = max(version, ?5),
    rank = iif(version > ?5, rank, ?6), profile = iif(version > ?5, profile, ?7) WHERE NOT erased RETURNING fed`;
/** Not a part of the upsert, which would then rewrite the index of names every time. */
const WRITE_NAME = "UPDATE weir_users SET name = ?2 ->> 0 WHERE life = ?1 AND name IS NULL AND NOT erased";
const WRITE_ERASED =
  "INSERT OR IGNORE INTO weir_users (life, erased) SELECT value, 1 FROM json_each(?2) WHERE value != ?1";
const WRITE_DAYS = `INSERT INTO weir_day SELECT (SELECT id FROM weir_users WHERE life = coalesce(value ->> 0, ?1)),
  value ->> 1, value ->> 2, value ->> 3, value ->> 4, value ->> 5, value ->> 6 FROM json_each(?2)`;
const WRITE_RUNS = `INSERT INTO weir_runs
  SELECT value ->> 0, owner.id, value ->> 1, value ->> 2, value ->> 3, value ->> 4, value ->> 5, value ->> 6 ${OF_OWNER}
  ON CONFLICT DO UPDATE SET status = excluded.status, provider = excluded.provider, model = excluded.model,
    revision = excluded.revision, lapses_at = excluded.lapses_at, summary = excluded.summary WHERE excluded.revision > revision`;
const WRITE_KEYS = `INSERT INTO weir_keys
  SELECT value ->> 0, owner.id, value ->> 1, value ->> 2, value ->> 3, value ->> 4, value ->> 5 ${OF_OWNER}
  ON CONFLICT DO UPDATE SET revoked = 1 WHERE excluded.revoked`;

/** False if the database lacks earlier batches, because it is a new one or has been restored. */
export async function applyBatch(env: WeirEnv, batch: Batch): Promise<boolean> {
  const { userId, user = null, profile, version, from, to } = batch;
  // It only orders the list of users, and is never shown or added.
  const rank = Number(profile.spent.total?.spent ?? 0);
  const days = batch.days.map(({ key, provider, model, day, ...row }) => {
    return [row.userId || userId, key, provider, model, day, row.version, toVector(row.figures)];
  });
  const runs = batch.runs.map(({ key, revision, run, lapsesAt }) => {
    const position = `${Date.parse(run.created_at)}-${key.slice(0, 13)}`;
    return [position, run.status, run.provider, run.model, revision, lapsesAt, run];
  });
  const keys = batch.keys.map(({ short, revoked, entry: { user: _user, system: _system, ...entry } }) => {
    return [short, `${Date.parse(entry.created_at)}-${short}`, entry.id, entry.name, revoked, entry];
  });
  const write = (sql: string, rows: unknown[]): Statement[] =>
    rows.length ? [[sql, userId, JSON.stringify(rows)]] : [];
  const [[owner]] = await transact<[{ fed: number }]>(env, [
    [WRITE_USER, userId, user, from, to, version, rank, JSON.stringify(profile)],
    ...write(WRITE_NAME, user === null ? [] : [user]),
    ...write(WRITE_ERASED, [...new Set(batch.days.flatMap((day) => day.userId || []))]),
    ...write(WRITE_DAYS, days),
    ...write(WRITE_RUNS, runs),
    ...write(WRITE_KEYS, keys),
  ]);
  return !owner || owner.fed >= to;
}

/** Takes the name off a user's totals, and deletes their keys and some of their runs. False until no run is left. */
export async function eraseRows(env: WeirEnv, userId: string): Promise<boolean> {
  const owned = "WHERE user = (SELECT id FROM weir_users WHERE life = ?1)";
  const unname = "ON CONFLICT DO UPDATE SET erased = 1, name = NULL, rank = NULL, profile = NULL";
  const [, , , left] = await transact<[never, never, never, unknown]>(env, [
    [`INSERT INTO weir_users (life, erased) VALUES (?1, 1) ${unname}`, userId],
    [`DELETE FROM weir_keys ${owned}`, userId],
    [`DELETE FROM weir_runs WHERE rowid IN (SELECT rowid FROM weir_runs ${owned} LIMIT ?2)`, userId, DELETED_AT_ONCE],
    [`SELECT 1 FROM weir_runs ${owned} LIMIT 1`, userId],
  ]);
  return left.length === 0;
}

/** When the oldest run that is still to be listed began. */
export function listedSince(env: WeirEnv): number {
  return Date.now() - loadConfig(env).retention.run_row_seconds * 1000;
}

/** Deletes the rows of runs that are past their retention. The totals keep them. */
export async function pruneRuns(env: WeirEnv): Promise<void> {
  if (!hasDatabase(env)) return;
  const old = "SELECT rowid FROM weir_runs WHERE position < ?1";
  const before = positionAt(listedSince(env));
  await transact(env, [["DELETE FROM weir_runs WHERE status = 'running' AND lapses_at < ?", Date.now()]]);
  for (let round = 0; round < MAX_PRUNE_ROUNDS; round++) {
    const [, left] = await transact<[never, unknown]>(env, [
      [`DELETE FROM weir_runs WHERE rowid IN (${old} LIMIT ?2)`, before, DELETED_AT_ONCE],
      [`${old} LIMIT 1`, before],
    ]);
    if (left.length === 0) return;
  }
}

/** What sorts before the position of every run from a time on. */
export function positionAt(time: number): string {
  return String(Math.min(Math.max(time, 0), 10 ** 13 - 1)).padStart(13, "0");
}
