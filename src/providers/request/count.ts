import type { Catalog } from "../../catalog/catalog.ts";
import type { Config } from "../../config/config.ts";
import type { WeirEnv } from "../../config/env.ts";
import { secretMask, withoutQuotes } from "../../config/secrets.ts";
import { getProvider } from "../../config/targets.ts";
import { promptTokens } from "../../cost/estimate/input.ts";
import { asCount, asObject, type JsonObject, parseJson } from "../../model/json.ts";
import type { Prompt, Target } from "../../model/prompt.ts";
import { getFormat } from "../formats.ts";
import { findTraits, knownName } from "../models/traits.ts";
import { httpFailure } from "../response/failure.ts";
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
  const { provider, body, headers, relay, refusal } = makeRequest(counting, target, prompt, { traits });
  if (refusal) throw refusal;
  const { count } = getFormat(provider);
  if (count) {
    const url = providerUrl(provider, count.path(target.model));
    const request = { url, body: serialized(count.body(body, target.model, provider)), headers };
    const signal = AbortSignal.timeout(COUNT_TIMEOUT_MS);
    const response = await send(provider, request, { env, signal }).catch(() => undefined);
    const pinned = (prompt.permissions?.grant?.isPinned && prompt.system) || "";
    const text = secretMask(env, config)(withoutQuotes(pinned, response ? await readErrorBody(response) : ""));
    const said = asObject(parseJson(text));
    // Some providers refuse a key with a 400, in words that are only for the operator.
    const isAboutKey =
      response && !response.ok && httpFailure(response.status, response.headers, text).code === "provider_auth";
    const tokens = response?.ok ? asCount(said[count.field]) : undefined;
    const answer = relay && response && { status: response.status, body: said };
    if (tokens !== undefined || (answer?.status === 400 && said.error && !isAboutKey)) return { tokens, answer };
  }
  return { tokens: promptTokens(prompt, knownName(given, target), given.format), estimated: true };
}
