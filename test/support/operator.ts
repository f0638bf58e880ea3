import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { DatabaseSync } from "node:sqlite";

export const read = async (client, path) => (await client.json("GET", path)).body;

export const userPath = (user) => `/v1/admin/users/${encodeURIComponent(user)}`;

/** The rows of every page of a list. */
export async function everyPage(client, path) {
  const rows = [];
  for (let cursor = ""; cursor !== null; ) {
    const page = await read(client, `${path}&cursor=${encodeURIComponent(cursor)}`);
    if (!page.data) throw new Error(JSON.stringify(page));
    rows.push(...page.data);
    cursor = page.next_cursor;
  }
  return rows;
}

/** The same routes, called with a new lasting key. */
export async function withNewKey(weir, fields) {
  const { status, body } = await weir.json("POST", "/v1/keys", { name: "A key", ...fields });
  if (status !== 201) throw new Error(JSON.stringify(body));
  return Object.assign(weir.withKey(body.key), { made: body });
}

/** A user's object, to be called as a run calls it. */
export async function accountOf(weir, user) {
  const accounts = await weir.runtime.miniflare.getDurableObjectNamespace("WEIR_ACCOUNTS");
  return accounts.get(accounts.idFromName(JSON.stringify([user])));
}

/** What a run would report, for the days and amounts that a test cannot have a real one make. */
export function reportOf(user, { ended_at, cost, revision = 0, key = crypto.randomUUID(), saved, ...more }) {
  const usage = { input_tokens: 10, output_tokens: 5, cached_tokens: 0 };
  const run = { id: `run_${key}`, status: "completed", provider: "p", model: "m", conversation: null, usage };
  const times = { created_at: ended_at, ended_at };
  return {
    key,
    user,
    revision,
    saved,
    unconfirmed: "0",
    run: { ...run, ...times, cost_info: { total_cost: cost }, ...more },
  };
}

export const stateFiles = ({ runtime }) =>
  readdirSync(runtime.state, { recursive: true }).filter((file) => statSync(join(runtime.state, file)).isFile());

/** The state files whose bytes have a text, in free pages and logs too. */
export const filesWith = (weir, text) =>
  stateFiles(weir).filter((file) => {
    const bytes = readFileSync(join(weir.runtime.state, file));
    return bytes.includes(text) || bytes.includes(text, 0, "utf16le");
  });

/** The tables, in any of the state's databases, that have a text in a row. */
export function tablesWith(weir, text) {
  return stateFiles(weir)
    .filter((file) => file.endsWith(".sqlite"))
    .flatMap((file) => {
      const database = new DatabaseSync(join(weir.runtime.state, file), { readOnly: true });
      const has = (row) =>
        Object.values(row).some((value) => Buffer.from(value?.buffer ? value : String(value)).includes(text));
      try {
        const tables = database.prepare("SELECT name FROM sqlite_master WHERE type = 'table'").all();
        return tables
          .map(({ name }) => name)
          .filter((name) => database.prepare(`SELECT * FROM "${name}"`, { readBigInts: true }).all().some(has));
      } finally {
        database.close();
      }
    });
}
