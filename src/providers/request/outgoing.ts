import type { Provider } from "../../config/schema.ts";
import type { RequestSize } from "../../cost/call-bound.ts";
import { measureRequest } from "../../cost/call-bound.ts";
import type { ApiError } from "../../model/errors.ts";
import { allParts, only } from "../../model/message.ts";
import { type Forward, newestMessages, type Prompt, type Target } from "../../model/prompt.ts";
import type { Forwarding } from "../format.ts";
import { getFormat } from "../formats.ts";
import { knownName, type Traits } from "../models/traits.ts";
import type { Allowed } from "../permissions/allowed.ts";
import { writeAllowed } from "../permissions/allowed.ts";
import type { Draft } from "./body.ts";
import { providerUrl } from "./body.ts";
import { finishForwarded, withAdditions } from "./forward.ts";
import { mediaRefusal } from "./media.ts";
import { finishTranslated, historyRules, translateBody } from "./translate.ts";

export interface RequestOptions {
  traits: Traits;
  /** See `BodyInput.tokenCap`. */
  tokenCap?: number;
  /** Leaves out the provider's own earlier blocks, which it has refused. */
  withoutNative?: boolean;
  /** Translates even a request that could go as it came, since the provider has refused that. */
  mustTranslate?: boolean;
  /** The messages are all the caller's own, so what it may not send in them is refused rather than left out. */
  isCallers?: boolean;
}

/** A request that is ready to leave. Whoever bounds, sends or mends it need not know how it was made. */
export interface Outgoing extends Draft {
  /** In the format that the body has. */
  provider: Provider;
  url: string;
  headers?: Record<string, string>;
  warnings: string[];
  /** Why the provider cannot honour the prompt, if it cannot. */
  unsupported?: string;
  /** Why the caller may not send it, if it may not. Such a request must not leave. */
  refusal?: ApiError;
  /** Set if the caller can read the provider's own events and errors. */
  relay?: Forwarding;
  measure(): RequestSize;
}

/** The one way from a prompt to a request: the caller's own body if the provider speaks its protocol, else a translation. */
export function makeRequest(given: Provider, target: Target, prompt: Prompt, options: RequestOptions): Outgoing {
  const { provider, forward, unsupported } = chooseFormat(given, target, prompt, options);
  const format = getFormat(provider);
  const warnings: string[] = [];
  const context = { ...options, provider, target, warn: (warning: string): void => void warnings.push(warning) };
  const write = (asked: Prompt): Draft =>
    forward ? withAdditions(asked, forward, context) : translateBody(asked, context);
  // What follows the check adds only the operator's own options, and lowers or removes fields.
  const allowed: Allowed = prompt.permissions ? writeAllowed(prompt, write, forward?.headers, context) : write(prompt);
  const draft = (forward ? finishForwarded : finishTranslated)(allowed, context);
  const body = { ...draft.body, ...format.pinned };
  return {
    ...draft,
    provider,
    url: providerUrl(provider, format.path(target.model, body, options.traits)),
    body,
    headers: forward?.headers,
    warnings,
    unsupported,
    relay: forward && format.forwarding,
    refusal: allowed.refusal,
    measure: () => measureRequest(body, forward?.headers ?? {}, prompt),
  };
}

type Choice = { provider: Provider; forward?: Forward; unsupported?: string };

/** The format that is to serve a prompt: the caller's own, else the provider's first that can. */
export function chooseFormat(given: Provider, target: Target, prompt: Prompt, options: RequestOptions): Choice {
  const { traits, mustTranslate } = options;
  const { forward } = prompt;
  const isWrongApi = ({ format }: Provider): boolean => format === "openai-chat" && needsResponses(prompt, traits);
  const same = forward && speaking(given, forward.api);
  const prefersTranslation = mustTranslate || (same && isWrongApi(same) && speaking(given, "responses"));
  if (same && (forward.untranslatable || !prefersTranslation)) return { provider: same, forward };

  const choices = inEachFormat(given).map((provider) => ({
    provider,
    unsupported: whyUnsupported(provider, target, prompt, traits),
  }));
  const able = choices.find(({ provider, unsupported }) => !unsupported && !isWrongApi(provider));
  return able ?? { ...choices[0], provider: given };
}

/** The provider in the format that speaks a protocol, if it has one. */
export function speaking(provider: Provider, api: string): Provider | undefined {
  return inEachFormat(provider).find((each) => getFormat(each).forwarding?.api === api);
}

function inEachFormat(provider: Provider): Provider[] {
  return [provider, ...(provider.other_formats ?? []).map((format) => ({ ...provider, format }))];
}

function needsResponses({ tools, reasoning_effort: effort }: Prompt, traits: Traits): boolean {
  const { responsesOnly, toolsNeedResponses: rule } = traits;
  if (responsesOnly || !rule || tools.length === 0) return responsesOnly === true;
  return rule === "always" || (effort === undefined ? rule === "unless none" : effort !== "none");
}

function whyUnsupported(provider: Provider, target: Target, prompt: Prompt, traits: Traits): string | undefined {
  const model = knownName(provider, target);
  const format = getFormat(provider);
  const refusal = format.refuse?.(prompt, model);
  if (refusal) return refusal;
  if (prompt.web_search && !prompt.optionalSearch && !format.searches?.(model, provider))
    return "it has no web_search of its own";
  // Only the newest messages count: an earlier image must not block a chat that has moved to another provider.
  const parts = newestMessages(prompt.messages).flatMap((message) => allParts(message.parts));
  const rules = historyRules(format, model, traits).media;
  return only("file", parts).flatMap(({ media }) => mediaRefusal(media, rules) ?? [])[0];
}
