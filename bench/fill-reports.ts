import { DatabaseSync } from "node:sqlite";
import { addVector, countRun, fromVector, toVector } from "../src/reports/figures.ts";
import { LEVELS } from "../src/reports/schema.ts";

const DAY_MS = 86_400_000;
const MODELS = 12;
const pick = (count) => Math.floor(Math.random() * count);

/** A run on one of the last 89 days. Each user keeps to four models, and one run in 50,000 is on a rare one. */
export function runOf(user, key, at = Date.now() - pick(89 * DAY_MS)) {
  const ended_at = new Date(at).toISOString();
  const which = (user + pick(4)) % MODELS;
  const [provider, model] = [`provider-${which % 3}`, pick(50_000) === 0 ? "rare" : `model-${which}`];
  const [input_tokens, output_tokens] = [pick(9000), pick(900)];
  const total_tokens = input_tokens + output_tokens;
  const counts = { input_tokens, output_tokens, total_tokens, cached_tokens: pick(500), cache_write_tokens: 0 };
  const total_cost = `0.${String(input_tokens * 75 + output_tokens * 600).padStart(9, "0")}`;
  return {
    id: `run_${crypto.randomUUID()}${crypto.randomUUID()}`,
    status: pick(50) === 0 ? "failed" : pick(50_000) === 0 ? "cancelled" : "completed",
    provider,
    model,
    response_model: model,
    conversation: null,
    finish_reason: "stop",
    cancel_reason: null,
    error: null,
    usage: { ...counts, reasoning_tokens: 0, estimated: false },
    cost_info: {
      provider_name: provider,
      provider_model: model,
      ...counts,
      input_cost: total_cost,
      output_cost: "0",
      total_cost,
      input_price_per_million: "0.075",
      output_price_per_million: "0.6",
      cache_read_price_per_million: "0.0375",
      cache_write_price_per_million: null,
      currency: "USD",
      price_source: "explicit",
      estimated: false,
      metadata: {},
    },
    created_at: ended_at,
    ended_at,
    first_chunk_ms: 200 + pick(900),
    key,
  };
}

/**
 * Writes the rows that the users' objects and the triggers would, straight into local D1's file, which is ten times
 * quicker. One user has a fifth of the runs, and the others equal shares. Every fifth user has a key.
 */
export function fill(file, runs, users) {
  const database = new DatabaseSync(file);
  database.exec("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; PRAGMA cache_size = -1000000; BEGIN");
  const inserter = (table, columns) => {
    const statement = database.prepare(`INSERT INTO weir_${table} VALUES (${Array(columns).fill("?")})`);
    return (...values) => statement.run(...values);
  };
  const insert = {
    user: inserter("users", 8),
    key: inserter("keys", 7),
    run: inserter("runs", 8),
    total: inserter("totals", 9),
    series: inserter("series", 7),
  };
  const store = (series) => {
    for (const [name, days] of series) {
      const [place, sorted, soFar] = [name.split(" "), Object.keys(days).sort(), {}];
      insert.series(...place, sorted[0], sorted.at(-1));
      for (const day of sorted) {
        addVector(soFar, days[day], 1);
        insert.total(...place, day, 1, JSON.stringify(days[day]), JSON.stringify(soFar));
      }
    }
  };

  const shared = new Map();
  const each = Math.floor((runs * 0.8) / (users - 1));
  for (let user = 1; user <= users; user++) {
    const short = user % 5 === 2 ? String(user).padStart(16, "0") : "";
    const key = short ? `key_${short}${"0".repeat(64)}` : null;
    const [own, spent] = [new Map(), {}];
    for (let left = user === 1 ? runs - each * (users - 1) : each; left > 0; left--) {
      const run = runOf(user, key);
      const { status, provider, model, created_at } = run;
      const position = `${Date.parse(created_at)}-${crypto.randomUUID().slice(0, 13)}`;
      insert.run(position, user, status, provider, model, 0, null, JSON.stringify(run));
      const vector = toVector(countRun(run, "0.0000123"));
      const count = (series, ...place) => {
        const name = place.join(" ");
        const days = series.get(name) ?? series.set(name, {}).get(name);
        days[created_at.slice(0, 10)] ??= {};
        addVector(days[created_at.slice(0, 10)], vector, 1);
      };
      count(shared, LEVELS.model, 0, "", provider, model);
      count(own, LEVELS.user, user, "", "", "");
      count(key ? own : shared, LEVELS.keyAndModel, 0, short, provider, model);
      count(own, LEVELS.all, user, short, provider, model);
      addVector(spent, vector, 1);
    }
    store(own);
    const { total_cost } = fromVector(spent);
    const profile = { blocked: false, held: "0", spent: { total: { name: "", spent: total_cost } } };
    insert.user(user, `life-${user}`, `user-${user}`, 0, 1, 1, Number(total_cost), JSON.stringify(profile));
    const entry = {
      id: key,
      name: `Key ${user}`,
      forward: true,
      has_system: false,
      created_at: new Date(),
      expires_at: null,
    };
    if (key) insert.key(short, user, `${Date.now()}-${short}`, key, entry.name, 0, JSON.stringify(entry));
  }
  store(shared);
  database.exec("COMMIT");
  database.close();
}
