import type { WeirEnv } from "../config/env.ts";
import { ApiError, logFault, missingBinding, overloadedError } from "../model/errors.ts";
import { within } from "../platform/time.ts";
import { STEPS } from "./schema.ts";

const TIMEOUT_MS = 10_000;

export type Statement = [sql: string, ...values: (string | number | null)[]];

/** This isolate has found the tables as they should be. */
let isMigrated = false;

export function hasDatabase(env: WeirEnv): boolean {
  return typeof env.WEIR_DB?.prepare === "function";
}

/** Runs statements as one transaction, and returns the rows of each. One that times out may still be applied. */
export async function transact<Rows extends unknown[]>(
  env: WeirEnv,
  statements: readonly Statement[],
): Promise<{ [At in keyof Rows]: Rows[At][] }> {
  if (!env.WEIR_DB || !hasDatabase(env)) throw missingBinding("WEIR_DB");
  const rows = await within(TIMEOUT_MS, migrateAndRun(env.WEIR_DB, statements)).catch((error: unknown) => {
    if (error instanceof ApiError) throw error;
    isMigrated = false;
    logFault("a query of WEIR_DB", error);
  });
  if (!rows) throw overloadedError("The database WEIR_DB does not answer. Runs are not affected.");
  return rows as { [At in keyof Rows]: Rows[At][] };
}

async function migrateAndRun(database: D1Database, statements: readonly Statement[]): Promise<unknown[][]> {
  // Of two isolates that migrate at once, one fails whole, and then finds the work done.
  if (!isMigrated) await migrate(database).catch(() => migrate(database));
  isMigrated = true;
  return run(database, statements);
}

async function migrate(database: D1Database): Promise<void> {
  const [, done = []] = await run(database, [
    ["CREATE TABLE IF NOT EXISTS weir_format (step INTEGER PRIMARY KEY)"],
    ["SELECT step FROM weir_format"],
  ]);
  if (done.length > STEPS.length)
    throw new ApiError("not_configured", `WEIR_DB has format ${done.length}, which is from a later version of Weir.`);
  for (const [index, step] of [...STEPS.entries()].slice(done.length))
    await run(database, [["INSERT INTO weir_format VALUES (?)", index + 1], ...step.map((sql): Statement => [sql])]);
}

async function run(database: D1Database, statements: readonly Statement[]): Promise<unknown[][]> {
  const results = await database.batch(statements.map(([sql, ...values]) => database.prepare(sql).bind(...values)));
  return results.map((result) => result.results);
}
