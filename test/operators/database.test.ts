import * as fc from "fast-check";
import { expect, test } from "vitest";
import { Money } from "../../src/model/money.ts";
import { addVector, fromVector, toVector } from "../../src/reports/figures.ts";
import { listRuns } from "../../src/reports/runs.ts";
import { readUsage } from "../../src/reports/usage.ts";
import { listKeys } from "../../src/reports/users.ts";
import { applyBatch } from "../../src/reports/write.ts";
import { reportOf } from "../support/operator.ts";
import { useWeir } from "../support/weir.ts";

const weir = useWeir();
const ALWAYS = { from: "0000-01-01", to: "9999-12-31", limit: 50 };

/** An env whose database is the Worker's, and which notes each statement with what it cost. */
async function watched() {
  const database = await weir.runtime.miniflare.getD1Database("WEIR_DB");
  const seen = [];
  const prepared = ({ sql, values }) => database.prepare(sql).bind(...values);
  const batch = async (statements) => {
    const results = await database.batch(statements.map(prepared));
    seen.push(...statements.map((statement, at) => ({ ...statement, written: results[at].meta.rows_written })));
    return results;
  };
  const env = { WEIR_DB: { prepare: (sql) => ({ bind: (...values) => ({ sql, values }) }), batch } };
  await listKeys(env, undefined, 1);
  seen.length = 0;
  return { env, seen, prepared };
}

test("amounts of any size and sign add up exactly as vectors", () => {
  const amount = fc
    .tuple(fc.bigInt(-(10n ** 64n), 10n ** 64n), fc.integer({ min: -170, max: 99 }))
    .map(([digits, exponent]) => new Money(`${digits}e${exponent}`).toFixed());
  fc.assert(
    fc.property(fc.array(amount), (amounts) => {
      const sum = {};
      for (const total_cost of amounts) addVector(sum, toVector({ total_cost }), 1);
      expect(fromVector(sum).total_cost).toBe(Money.sum(0, ...amounts).toFixed());
    }),
  );
});

test("no report and no list of runs or keys scans a table or sorts", async () => {
  const { env, seen, prepared } = await watched();
  for (const groups of [["model"], ["user"], ["day", "key"], ["day", "user", "model"]])
    await readUsage(env, { ...ALWAYS, groups });
  const filters = [
    {},
    { user: "u" },
    { status: "failed" },
    { model: "p/m" },
    { user: "u", status: "failed", model: "m" },
  ];
  for (const filter of [...filters, { status: "running", model: "m" }]) await listRuns(env, { ...ALWAYS, ...filter });
  await listKeys(env, undefined, 50);

  const plans = await Promise.all(
    seen.map(({ sql, values }) => prepared({ sql: `EXPLAIN QUERY PLAN ${sql}`, values }).all()),
  );
  const steps = plans.flatMap(({ results }) => results.map((step) => step.detail));
  expect(steps.filter((step) => step.startsWith("SEARCH")).length).toBeGreaterThan(seen.length);
  expect(steps.filter((step) => /SCAN|TEMP B-TREE/.test(step))).toEqual([]);
});

test("a run that has a batch to itself at its start and at its end writes at most 15 rows", async () => {
  const { env, seen } = await watched();
  const send = (version, runs, days = []) => {
    const owner = { userId: "l", user: "ada", profile: { spent: {} }, version, from: 0, to: version };
    return applyBatch(env, { ...owner, runs, days, keys: [] });
  };
  // The first run of a day also makes the day's rows.
  for (const count of [1, 2]) {
    seen.length = 0;
    const { key, run } = reportOf("ada", { ended_at: new Date().toISOString(), cost: "1" });
    const day = {
      userId: "",
      day: "2026-12-01",
      key: "",
      provider: "p",
      model: "m",
      version: count,
      figures: { runs: count },
    };
    await send(count, [{ key, revision: -1, run: { ...run, status: "running" } }]);
    await send(count, [{ key, revision: 0, run }], [day]);
  }
  const written = seen.reduce((sum, statement) => sum + statement.written, 0);
  console.log(`D1 rows written: ${written}`);
  expect(written).toSatisfy((rows) => rows > 4 && rows <= 15);
});
