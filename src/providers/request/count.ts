import type { Provider } from "../../config/built-in.ts";
import type { WeirEnv } from "../../config/env.ts";
import type { Mask } from "../../config/secrets.ts";
import { promptTokens } from "../../cost/estimate/input.ts";
import { asCount, asObject, type JsonObject, parseJson } from "../../model/json.ts";
import type { Prompt, Target } from "../../model/prompt.ts";
import { getFormat } from "../formats.ts";
import { knownName, type Traits } from "../models/traits.ts";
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

/** The provider's own count where it has one, and otherwise Weir's estimate. */
export async function countTokens(
  given: Provider,
  target: Target,
  prompt: Prompt,
  traits: Traits,
  env: WeirEnv,
  mask: Mask,
): Promise<TokenCount> {
  // Of OpenAI's formats, only Responses can count.
  const { provider, body, headers, relay } = makeRequest(speaking(given, "responses") ?? given, target, prompt, {
    traits,
  });
  const { count } = getFormat(provider);
  if (count) {
    const request = {
      url: providerUrl(provider, count.path(target.model)),
      body: serialized(count.body(body, target.model)),
      headers,
    };
    const response = await send(provider, request, { env, signal: AbortSignal.timeout(COUNT_TIMEOUT_MS) }).catch(
      () => undefined,
    );
    const said = asObject(response && parseJson(mask(await readErrorBody(response))));
    const tokens = response?.ok ? asCount(said[count.field]) : undefined;
    const answer = relay && response && { status: response.status, body: said };
    if (tokens !== undefined || (answer?.status === 400 && said.error)) return { tokens, answer };
  }
  return { tokens: promptTokens(prompt, knownName(given, target), given.format), estimated: true };
}
