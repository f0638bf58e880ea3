import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { bundle } from "../test/support/bundle.ts";
import { buildRelease, RELEASED_COMMITS } from "../test/support/release.ts";
import { Runtime, TMPFS } from "../test/support/runtime.ts";
import { startPortkey } from "./portkey.ts";

/** The least that a Worker can do. */
const FLOOR = `export default {
  fetch: (request, env) => fetch(env.PROVIDER + new URL(request.url).pathname, { method: "POST", body: request.body }),
};`;

/** The least that a durable run can do: a new object that stores one value, and gives `answer` the provider's response. */
const objectWorker = (answer) => `${answer}
export class Bare {
  constructor(ctx, env) { this.ctx = ctx; this.env = env; }
  async fetch(request) {
    const body = await request.text();
    this.ctx.storage.put("head", body);
    this.ctx.storage.setAlarm(Date.now() + 86400000);
    return answer(fetch(this.env.PROVIDER + new URL(request.url).pathname, { method: "POST", body }));
  }
  alarm() {}
}
export default { fetch: (request, env) => env.BARE.getByName(crypto.randomUUID()).fetch(request) };`;

const BARE_OBJECT = objectWorker("const answer = (response) => response;");

/** What the runtime charges for reading a stream: each event passes through JavaScript, and nothing is made of it. */
const RELAY_OBJECT = objectWorker(`async function answer(response) {
  const { body } = await response;
  const { readable, writable } = new IdentityTransformStream();
  const [reader, writer] = [body.getReader(), writable.getWriter()];
  (async () => {
    for (let read = await reader.read(); !read.done; read = await reader.read()) await writer.write(read.value);
    await writer.close();
  })();
  return new Response(readable);
}`);

const AUTH = { authorization: "Bearer bench-key" };

function openaiShaped(url, headers, prefix = "") {
  return (script) => ({
    url: `${url}/v1/chat/completions`,
    headers,
    body: {
      model: prefix + script,
      messages: [{ role: "user", content: "Hi" }],
      stream: true,
      stream_options: { include_usage: true },
    },
  });
}

function weirRoutes(runtime) {
  return {
    runtime,
    native: (script, more) => ({
      url: `${runtime.url}/v1/runs`,
      headers: AUTH,
      body: { model: `openai/${script}`, prompt: "Hi", ...more },
    }),
    openai: openaiShaped(runtime.url, AUTH, "openai/"),
    responses: (script) => ({
      url: `${runtime.url}/v1/responses`,
      headers: AUTH,
      body: { model: `openai/${script}`, input: "Hi", stream: true },
    }),
    messages: (script) => ({
      url: `${runtime.url}/v1/messages`,
      headers: AUTH,
      body: {
        model: `openai/${script}`,
        messages: [{ role: "user", content: "Hi" }],
        max_tokens: 100_000,
        stream: true,
      },
    }),
    route: (method, path) => ({ url: `${runtime.url}/v1/${path}`, method, headers: AUTH }),
  };
}

/** Starts everything that is measured, each in a process of its own. A subject makes the request for a provider's script. */
export async function startSubjects(provider) {
  const folder = mkdtempSync(join(tmpdir(), "weir-bench-"));
  const worker = await bundle("src/index.ts", join(folder, "now"));
  const bindings = {
    WEIR_API_KEYS: "bench-key",
    OPENAI_API_KEY: "provider-key",
    WEIR_CONFIG: {
      providers: { openai: { base_url: `${provider.url}/v1` } },
      pricing: { models_dev_url: `${provider.url}/api.json` },
    },
  };
  const startWeir = async (parent, options) => weirRoutes(await new Runtime(worker, bindings, parent, options).start());
  const floorWorker = { name: "floor", modules: true, script: FLOOR, compatibilityDate: worker.compatibilityDate };
  const floor = await new Runtime(floorWorker, { PROVIDER: provider.url }).start();
  const durableObjects = { BARE: { className: "Bare", useSQLite: true } };
  const startObject = (script) =>
    new Runtime({ ...floorWorker, script, durableObjects }, { PROVIDER: provider.url }, TMPFS).start();
  const bare = await startObject(BARE_OBJECT);
  const relay = await startObject(RELAY_OBJECT);
  const weir = await startWeir(TMPFS);
  const onDisk = await startWeir(tmpdir());
  // The machine's speed varies from day to day, so only the releases beside it show whether Weir has slowed.
  const releases = [];
  for (const commit of RELEASED_COMMITS) {
    if (!(await buildRelease(commit, join(folder, commit)))) continue;
    const built = await bundle("src/index.ts", join(folder, commit, "worker"), join(folder, commit, "source"));
    releases.push({ commit, worker: built, ...weirRoutes(await new Runtime(built, bindings).start()) });
  }
  const portkey = await startPortkey();
  const portkeyHeaders = {
    authorization: "Bearer provider-key",
    "x-portkey-provider": "openai",
    "x-portkey-custom-host": `${provider.url}/v1`,
  };

  return {
    worker,
    releases,
    /** A Weir whose users can be given a past, with `GET /seed`. */
    seededWeir: async () =>
      weirRoutes(
        await new Runtime(await bundle("bench/worker-seeding.ts", join(folder, "seeding")), bindings, TMPFS).start(),
      ),
    weir,
    onDisk,
    /** A Weir that nothing else has used, with its inspector open. */
    freshWeir: () => startWeir(TMPFS, { inspectorPort: 0 }),
    all: {
      direct: openaiShaped(provider.url),
      floor: openaiShaped(floor.url),
      "bare object": openaiShaped(bare.url),
      "relay object": openaiShaped(relay.url),
      Portkey: openaiShaped(portkey.url, portkeyHeaders),
      Weir: weir.native,
      "Weir, OpenAI route": weir.openai,
      "Weir, Responses route": weir.responses,
      "Weir, Messages route": weir.messages,
      "Weir, on disk": onDisk.native,
      ...Object.fromEntries(
        releases.flatMap(({ commit, native, openai }) => [
          [commit, native],
          [`${commit}, OpenAI route`, openai],
        ]),
      ),
    },
    async stop() {
      portkey.stop();
      await Promise.all(
        [floor, bare, relay, weir.runtime, onDisk.runtime, ...releases.map((each) => each.runtime)].map((runtime) =>
          runtime.stop(),
        ),
      );
      rmSync(folder, { recursive: true });
    },
  };
}
