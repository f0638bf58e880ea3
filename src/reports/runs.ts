import type { WeirEnv } from "../config/env.ts";
import type { AllRuns } from "../model/api/operator.ts";
import { toPage } from "../platform/sql.ts";
import { type Statement, transact } from "./database.ts";
import { listedSince, positionAt } from "./write.ts";

const DAY_MS = 86_400_000;

export interface RunFilter {
  user?: string;
  status?: string;
  /** A model's name, with or without its provider. */
  model?: string;
  /** The UTC days on which the runs began, both included. */
  from: string;
  to: string;
  cursor?: string;
  limit: number;
}

type Row = { position: string; name: string; summary: string };

/** All users' runs, the latest to begin first. */
export async function listRuns(env: WeirEnv, filter: RunFilter): Promise<AllRuns> {
  const { model, limit } = filter;
  // A model's own name can have a slash, so such a name is looked for in both of its readings.
  const [, provider, rest] = /^([^/]+)\/(.+)$/s.exec(model ?? "") ?? [];
  const readings = [{ model }, ...(rest ? [{ provider, model: rest }] : [])];
  const queries = readings.map((reading) => makeQuery({ ...filter, ...reading }, listedSince(env)));
  const rows = (await transact<Row[]>(env, queries)).flat().sort((a, b) => (a.position < b.position ? 1 : -1));
  return toPage(rows, limit, (row) => ({
    first_chunk_ms: null,
    key: null,
    ...JSON.parse(row.summary),
    user: row.name,
  }));
}

function makeQuery(filter: RunFilter & { provider?: string }, since: number): Statement {
  const { user, status, provider, model, from, to, cursor, limit } = filter;
  const end = positionAt(Date.parse(to) + DAY_MS);
  const conditions: [string, string | number | undefined][] = [
    ["position >= ?", positionAt(Math.max(Date.parse(from), since))],
    ["position < ?", cursor && cursor < end ? cursor : end],
    ["user = (SELECT max(id) FROM weir_users WHERE name = ?)", user],
    ["status = ?", status],
    ["provider = ? COLLATE NOCASE", provider],
    ["model = ?", model],
    ["(status != 'running' OR lapses_at > ?)", Date.now()],
  ];
  const used = conditions.filter((each): each is [string, string | number] => each[1] !== undefined);
  const index = user ? "user" : status === "running" ? "status" : model ? "model" : status ? "status" : "time";
  return [
    `SELECT position, name, summary FROM weir_runs INDEXED BY weir_runs_by_${index}
     CROSS JOIN weir_users AS owner ON owner.id = user
     WHERE ${used.map(([sql]) => sql).join(" AND ")} AND name IS NOT NULL ORDER BY position DESC LIMIT ?`,
    ...used.map(([, value]) => value),
    limit + 1,
  ];
}
