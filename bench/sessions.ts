// The cached share of a 100-turn session's input, through Weir and direct, at a provider that caches by prefix.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { bundle } from "../test/support/bundle.ts";
import { makeCache } from "../test/support/prefix-cache.ts";
import { startProvider } from "../test/support/provider.ts";
import { seeded } from "../test/support/random.ts";
import { Runtime } from "../test/support/runtime.ts";
import { CLIENTS, listHistories } from "../test/support/sessions.ts";
import { VENDORS } from "../test/support/vendors.ts";

const KEY = "bench-key-0123456789";
const SYSTEM = "You are a coding agent. Work with care. ".repeat(500);
const OWN_VENDOR = { messages: "anthropic", responses: "openai-responses", chat: "openai" };
const histories = listHistories(seeded(1), 100, 2000);

const folder = mkdtempSync(join(tmpdir(), "weir-bench-"));
const provider = await startProvider();
const providers = Object.fromEntries(
  Object.keys(VENDORS).map((name) => [name, { base_url: provider.url + (name === "bedrock" ? "" : "/v1") }]),
);
const secrets = ["OPENAI_API_KEY", "ANTHROPIC_API_KEY", "GOOGLE_API_KEY", "AWS_BEARER_TOKEN_BEDROCK"].map((name) => [
  name,
  "scripted",
]);
const settings = {
  WEIR_API_KEYS: KEY,
  WEIR_CONFIG: { providers, pricing: { models_dev_url: `${provider.url}/api.json` } },
  ...Object.fromEntries(secrets),
};
const runtime = await new Runtime(await bundle("src/index.ts", join(folder, "worker")), settings).start();

/** Plays the session against a vendor with an empty cache, and returns the percentage of its input that was cached. */
async function play(api, name, isDirect) {
  const vendor = VENDORS[name];
  const count = makeCache(vendor.model.includes("claude"));
  const total = { input: 0, cached: 0 };
  provider.on(vendor.model, (call) => {
    const usage = count(call.body);
    for (const kind of ["input", "cached"]) total[kind] += usage[kind];
    return call.end(vendor.answer({ text: "Ok", ...usage }));
  });
  const { path, headers, body } = CLIENTS[api];
  for (const turns of histories) {
    const request = {
      model: isDirect ? vendor.model : `${name}/${vendor.model}`,
      stream: true,
      ...body(SYSTEM, turns, "s1"),
    };
    const init = {
      method: "POST",
      headers: { authorization: `Bearer ${KEY}`, "anthropic-version": "2023-06-01", ...headers("s1") },
      body: JSON.stringify(request),
    };
    const response = await fetch((isDirect ? provider.url : runtime.url) + path, init);
    const text = await response.text();
    if (!response.ok) throw new Error(`${api} to ${name}: ${response.status} ${text}`);
  }
  return (100 * total.cached) / total.input;
}

try {
  console.log(`| Client | direct | ${Object.keys(VENDORS).join(" | ")} |`);
  for (const [api, own] of Object.entries(OWN_VENDOR)) {
    const shares = [await play(api, own, true)];
    for (const name of Object.keys(VENDORS)) shares.push(await play(api, name, false));
    console.log(`| ${api} | ${shares.map((share) => `${share.toFixed(1)}%`).join(" | ")} |`);
    if (shares.some((share) => share < shares[0] - 2)) process.exitCode = 1;
  }
} finally {
  await Promise.all([runtime.stop(), provider.close()]);
  rmSync(folder, { recursive: true, force: true });
}
