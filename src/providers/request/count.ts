import type { Catalog } from "../../catalog/catalog.ts";
import type { Config } from "../../config/config.ts";
import type { WeirEnv } from "../../config/env.ts";
import { secretMask } from "../../config/secrets.ts";
import { getProvider } from "../../config/targets.ts";
import { promptTokens } from "../../cost/estimate/input.ts";
import { asCount, asObject, type JsonObject, parseJson } from "../../model/json.ts";
import type { Prompt, Target } from "../../model/prompt.ts";
import { getFormat } from "../formats.ts";
import { findTraits, knownName } from "../models/traits.ts";
import { providerUrl, serialized } from "./body.ts";
import { makeRequest, speaking } from "./outgoing.ts";
import { readErrorBody, send } from "./send.ts";

const COUNT_TIMEOUT_MS = 10_000;

/** A count of a prompt's input. `answer` is the provider's own, if the caller can read that. */
export interface TokenCount {
  tokens?: number;
  estimated?: boolean;
  answer?: { status: number; body: JsonObject };
}

type Lookups = { env: WeirEnv; config: Config; catalog: Catalog };

/** The provider's own count where it has one, and otherwise Weir's estimate. */
export async function countTokens(
  { env, config, catalog }: Lookups,
  target: Target,
  prompt: Prompt,
): Promise<TokenCount> {
  const given = getProvider(config, target);
  const traits = findTraits(given, knownName(given, target), catalog.findFacts(target));
  // Of OpenAI's formats, only Responses can count.
  const counting = speaking(given, "responses") ?? given;
  const { provider, body, headers, relay } = makeRequest(counting, target, prompt, { traits });
  const { count } = getFormat(provider);
  if (count) {
    const url = providerUrl(provider, count.path(target.model));
    const request = { url, body: serialized(count.body(body, target.model)), headers };
    const signal = AbortSignal.timeout(COUNT_TIMEOUT_MS);
    const response = await send(provider, request, { env, signal }).catch(() => undefined);
    const said = asObject(response && parseJson(secretMask(env, config)(await readErrorBody(response))));
    const tokens = response?.ok ? asCount(said[count.field]) : undefined;
    const answer = relay && response && { status: response.status, body: said };
    if (tokens !== undefined || (answer?.status === 400 && said.error)) return { tokens, answer };
  }
  return { tokens: promptTokens(prompt, knownName(given, target), given.format), estimated: true };
}
