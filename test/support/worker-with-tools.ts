import { z } from "zod";
import { createWeir, tool } from "../../src/weir.ts";

// The tools and the hook report to the scripted provider, which lets a test watch them and decide when they answer.
const report = (env, path, body, signal) =>
  fetch(env.PROBE_URL + path, { method: "POST", body: JSON.stringify(body), signal });

const probe = (timeoutMs) =>
  tool({
    description: "Asks the test.",
    parameters: z.object({ name: z.string().describe("What to ask"), times: z.number().default(1) }),
    timeoutMs,
    async execute(input, { env, signal, user, runId }) {
      const response = await report(env, `/tool/${input.name}`, { input, user, runId }, signal);
      if (!response.ok) throw new Error(await response.text());
      return response.json();
    },
  });

const weir = createWeir({
  tools: {
    probe: probe(),
    hasty: probe(200),
    asks: { ...probe(), needs_approval: true },
    asksIfMany: { ...probe(), needs_approval: ({ times }) => times > 1 },
  },
  async onRunEnd(run, { env, user }) {
    if (run.metadata.hook && !(await report(env, `/hook/${run.id}`, { run, user })).ok)
      throw new Error(run.metadata.hookError ?? "Refused.");
  },
});

/** Holds a run's opening and closing writes until the test lets them through, or turns a closing one down. */
export class ConversationObject extends weir.ConversationObject {
  async open(opening) {
    if (this.env.GATE_OPEN) await report(this.env, "/opening", {});
    return super.open(opening);
  }

  async listing(title) {
    const listing = await super.listing(title);
    if (title === "gated") await report(this.env, "/listing", {});
    return listing;
  }

  async close(closing) {
    if (this.env.GATE_CLOSE && !(await report(this.env, "/closing", {})).ok) throw new Error("Down.");
    return super.close(closing);
  }
}

/** Holds back the answer to a reservation, and turns down reports while the test says that it is busy. */
export class AccountObject extends weir.AccountObject {
  constructor(ctx, env) {
    super(ctx, withGatedDatabase(env));
  }

  async standing() {
    if (this.env.LOG_CHECKS) console.log(JSON.stringify({ event: "check" }));
    return super.standing();
  }

  async checkKey(id, hash) {
    if (this.env.LOG_CHECKS) console.log(JSON.stringify({ event: "check" }));
    return super.checkKey(id, hash);
  }

  async reserve(claim) {
    const decision = await super.reserve(claim);
    if (this.env.GATE_RESERVE) await report(this.env, "/reserved", {});
    return decision;
  }

  async report(entry) {
    if (!entry.run.id.startsWith("busy")) return super.report(entry);
    // The report is taken, and its answer is lost.
    await super.report(entry);
    if (!(await report(this.env, `/account/${entry.run.id}`, {})).ok) throw new Error("Busy.");
  }
}

/** Logs the writes that hold back what the object sends until they are safe. */
export class RunObject extends weir.RunObject {
  constructor(ctx, env) {
    const put = ctx.storage.put.bind(ctx.storage);
    if (env.LOG_WRITES) {
      ctx.storage.put = (key, value, options) => {
        if (!options.allowUnconfirmed) console.log(JSON.stringify({ event: "confirmed_write", key, text: value.text }));
        return put(key, value, options);
      };
    }
    super(ctx, withAi(env));
  }
}

/** The real D1, with the test asked before each of an account's batches and after it. A refusal is a lost call. */
function withGatedDatabase(env) {
  const gate = async (when) => {
    if (!(await report(env, `/db/${when}`, {})).ok) throw new Error("D1_ERROR: Network connection lost.");
  };
  const batch = async (statements) => {
    await gate("before");
    const results = await env.WEIR_DB.batch(statements);
    await gate("after");
    return results;
  };
  return env.GATE_DB ? { ...env, WEIR_DB: { prepare: (sql) => env.WEIR_DB.prepare(sql), batch } } : env;
}

/** The AI binding has no local simulator, so this one hands its calls to the scripted provider. */
function withAi(env) {
  const run = async (name, input, { signal, returnRawResponse }) => {
    const response = await report(env, "/ai", { name, input, raw: returnRawResponse }, signal);
    if (!response.ok) throw new Error(await response.text());
    return response;
  };
  return env.FAKE_AI ? { ...env, AI: { run } } : env;
}

export const { CatalogObject } = weir;
export default { ...weir.handler, fetch: (request, env, ctx) => weir.handler.fetch(request, withAi(env), ctx) };
