import { randomUUID } from "node:crypto";
import { cpSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { build } from "esbuild";
import OpenAI from "openai";
import { bundle } from "../../test/support/bundle.ts";
import { modelsDev, serves } from "../../test/support/catalog.ts";
import { Chat } from "../../test/support/chat.ts";
import { startProvider } from "../../test/support/provider.ts";
import { buildRelease, RELEASED_COMMITS } from "../../test/support/release.ts";
import { Runtime } from "../../test/support/runtime.ts";
import { says } from "../../test/support/wire.ts";
import { mapValues, median, row, verdict } from "../report.ts";

// The time from a client's call until the provider has the request, on assumed delays: see worker.ts.

const ROUNDS = 7;
const KEY = "bench-key";
const WORKER = "bench/round-trips/worker.ts";
const model = "openai/bench";
const BUDGET = { budget: { limit: "100", period: "total" } };

/** Each makes a function that sends one message and reads its answer. */
const CLIENTS = {
  "weir/client": ({ WeirClient }, url, key, conversation) => {
    const client = new WeirClient({ url, key });
    return async () => Array.fromAsync(client.run({ model, prompt: "Hi", conversation }).text());
  },
  useChat: ({ WeirChatTransport }, url, key, id) => {
    const chat = new Chat({ id, transport: new WeirChatTransport({ url, key, request: { model } }) });
    return () => chat.sendMessage({ text: "Hi" });
  },
  "OpenAI route": (_, url, apiKey, conversation) => {
    const { completions } = new OpenAI({ baseURL: `${url}/v1`, apiKey }).chat;
    const messages = [{ role: "user", content: "Hi" }];
    return async () => Array.fromAsync(await completions.create({ model, messages, stream: true, conversation }));
  },
};

const folder = mkdtempSync(join(tmpdir(), "weir-bench-"));
const provider = await startProvider();
provider.on("/api.json", serves(modelsDev({ openai: { bench: { input: 2, output: 10 } } })));
const endpoint = provider.on("bench", says("Hello"));

async function startBuild(name, source) {
  const outfile = join(folder, `${name}.mjs`);
  const contents = 'export * from "./src/client/index.ts"; export { WeirChatTransport } from "./src/ai-sdk/index.ts";';
  await build({ stdin: { contents, resolveDir: resolve(source) }, bundle: true, format: "esm", outfile });
  const WEIR_CONFIG = {
    providers: { openai: { base_url: `${provider.url}/v1` } },
    pricing: { models_dev_url: `${provider.url}/api.json` },
  };
  const bindings = { WEIR_API_KEYS: KEY, OPENAI_API_KEY: "provider-key", WEIR_CONFIG };
  const runtime = await new Runtime(await bundle(WORKER, join(folder, name), source), bindings).start();
  return { runtime, library: await import(outfile) };
}

/** A new user's client. `inChat` gives it a conversation, and `grant` is its token's. */
async function newSender({ runtime, library }, client, { inChat, grant }) {
  const minted = await fetch(`${runtime.url}/v1/tokens`, {
    method: "POST",
    headers: { authorization: `Bearer ${KEY}` },
    body: JSON.stringify({ user: randomUUID(), ...grant }),
  });
  const { token } = await minted.json();
  const next_run_id = minted.headers.get("weir-next-run-id");
  // Weir's clients take the whole answer, for the id in it.
  const key = next_run_id && client !== "OpenAI route" ? () => ({ token, next_run_id }) : token;
  return CLIENTS[client](library, runtime.url, key, inChat ? randomUUID() : undefined);
}

async function timed(send) {
  // A person does not type at once, and what the last run left to do is not this one's.
  await sleep(500);
  const [calls, startedAt] = [endpoint.calls.length, performance.now()];
  await send();
  return endpoint.calls[calls].at - startedAt;
}

async function later(subject, client, kind) {
  const send = await newSender(subject, client, kind);
  await send();
  const times = [];
  for (let round = 0; round < ROUNDS; round++) times.push(await timed(send));
  return median(times);
}

/** Long enough that the Worker asks again whether the token's user is blocked. */
async function afterAPause(subject, client, kind) {
  const senders = await Promise.all([0, 1, 2].map(() => newSender(subject, client, kind)));
  for (const send of senders) await send();
  await sleep(26_000);
  const times = [];
  for (const send of senders) times.push(await timed(send));
  return median(times);
}

async function first(subject, client, isCold) {
  const times = [];
  for (let round = 0; round < 3; round++) {
    if (isCold) await subject.runtime.crash();
    times.push(await timed(await newSender(subject, client, { inChat: true, grant: BUDGET })));
  }
  return median(times);
}

if (!(await buildRelease(RELEASED_COMMITS[0], join(folder, "git"))))
  throw new Error("This needs the released commit, and so a clone with its history.");
cpSync(WORKER, join(folder, "git/source", WORKER));
const builds = { release: await startBuild("release", join(folder, "git/source")), now: await startBuild("now", ".") };

async function compare(label, measure, limit) {
  const ms = mapValues(builds, () => 0);
  for (const name of Object.keys(builds)) ms[name] = await measure(builds[name]);
  row(`${label}, median ms`, ms);
  if (limit) verdict("× the release's", ms.now / ms.release, limit);
}

try {
  console.log("A simulation: N 200 ms, R 15, W 20, A 20 and K 160 are assumed, not measured on Cloudflare.");
  for (const client of Object.keys(CLIENTS)) {
    // A chat is always a conversation.
    if (client !== "useChat") await compare(`${client}, a plain run`, (each) => later(each, client, {}), 0.25);
    await compare(`${client}, a later turn`, (each) => later(each, client, { inChat: true }), 0.35);
    await compare(`${client}, a budgeted turn`, (each) => later(each, client, { inChat: true, grant: BUDGET }), 0.4);
    await compare(`${client}, a user's first budgeted turn`, (each) => first(each, client, false));
    await compare(`${client}, the same in a cold isolate`, (each) => first(each, client, true));
  }
  for (const [label, kind, limit] of [
    ["a plain run", {}, 0.25],
    ["a later turn", { inChat: true }, 0.35],
    ["a budgeted turn", { inChat: true, grant: BUDGET }, 0.4],
  ])
    await compare(`weir/client, ${label} after a pause`, (each) => afterAPause(each, "weir/client", kind), limit);
} finally {
  await Promise.all([provider.close(), ...Object.values(builds).map(({ runtime }) => runtime.stop())]);
  rmSync(folder, { recursive: true });
}
