import { BUILT_IN_PROVIDERS } from "../../src/config/built-in.ts";
import { readPrompt } from "../../src/model/prompt.ts";
import { providerOrigin } from "../../src/providers/formats.ts";
import { findTraits } from "../../src/providers/models/traits.ts";
import { serialized } from "../../src/providers/request/body.ts";
import { makeRequest } from "../../src/providers/request/outgoing.ts";
import { chat, says, WIRES } from "../support/wire.ts";
import { MODELS } from "./fixtures.ts";

/** The secrets of the vendors that the harness gives no key. */
export const VENDOR_KEYS = Object.fromEntries(
  ["groq", "deepseek", "mistral", "xai"].map((name) => [`${name.toUpperCase()}_API_KEY`, `${name}-secret`]),
);

const providerNamed = (name) => ({ name, ...BUILT_IN_PROVIDERS[name] });

export const originFor = (name, model = MODELS[name]) => providerOrigin(providerNamed(name), model);

/** The body that a built-in provider would get, without a Worker. */
export function bodyFor(name, prompt, model = MODELS[name]) {
  const target = { provider: name, model };
  const traits = findTraits(providerNamed(name), model, undefined);
  const { body } = makeRequest(providerNamed(name), target, readPrompt({ tools: [], ...prompt }), { traits });
  return JSON.parse(Buffer.from(serialized(body)));
}

/** Makes one run through the HTTP API, and returns it with the call that its provider got. */
export async function exchange(
  weir,
  name,
  { model = MODELS[name], options, script, acceptsAnything = false, ...request } = {},
) {
  const endpoint = weir.provider.on(model, script ?? says("{}", WIRES[name] ?? chat));
  endpoint.acceptsAnything = acceptsAnything;
  const run = await weir.run({
    model: { name: `${name}/${model}`, options },
    retries: 0,
    track_costs: false,
    ...request,
  });
  const call = endpoint.calls.at(-1);
  return { run, call, body: call?.body, calls: endpoint.calls };
}
