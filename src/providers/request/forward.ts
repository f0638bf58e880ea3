import type { Provider } from "../../config/built-in.ts";
import { EFFORTS, type Prompt, type ReasoningEffort, type Target } from "../../model/api/request.ts";
import type { Api, Forward } from "../../model/forward.ts";
import { asArray, asObject, type JsonObject } from "../../model/json.ts";
import { decodeJson } from "../../platform/json-bytes.ts";
import { withBudgetUnder } from "../anthropic/forwarding.ts";
import { formatOf } from "../formats.ts";
import type { Forwarding } from "../forwarding.ts";
import { needsResponses } from "../models/choose-format.ts";
import { nearestEffort } from "../models/fit.ts";
import { refusedFields, withoutFields } from "../models/omit.ts";
import type { Traits } from "../models/traits.ts";
import { type BuiltRequest, buildRequest, type RequestOptions } from "./build.ts";
import { capped, merged, providerUrl, serialized } from "./finish-body.ts";

/** The provider in the format that speaks the caller's protocol, if it has one. */
export function speaking(provider: Provider, api: Api): Provider | undefined {
  const format = [provider.format, ...(provider.other_formats ?? [])].find(
    (each) => formatOf({ format: each }).forwarding?.api === api,
  );
  return format && { ...provider, format };
}

/** The provider to forward a prompt to, if it is to be forwarded. */
export function forwardedTo(provider: Provider, prompt: Prompt, traits: Traits): Provider | undefined {
  const { forward } = prompt;
  const same = forward && speaking(provider, forward.api);
  if (!same || forward.blocker) return same;
  return same.format === "openai-chat" && needsResponses(prompt, traits) && speaking(provider, "responses")
    ? undefined
    : same;
}

/** The caller's own body, changed only where Weir has to. */
export function buildForwarded(
  provider: Provider,
  target: Target,
  prompt: Prompt,
  options: RequestOptions & { traits: Traits },
): BuiltRequest {
  const format = formatOf(provider);
  const forwarding = format.forwarding as Forwarding;
  const forward = prompt.forward as Forward;
  const { traits, tokenCap, warn } = options;
  const name = `${provider.name}/${target.model}`;

  const additions = withAdditions(
    forward,
    prompt,
    forwarding,
    (tell) => {
      // What translation would drop is still in the forwarded body.
      const tools = prompt.tools.map((tool, at) => (at < forward.own.tools ? { ...tool, strict: undefined } : tool));
      const built = buildRequest(
        { ...provider, options: undefined },
        { ...target, options: undefined },
        { ...prompt, tools, extras: undefined },
        { ...options, warn: tell },
      );
      return { body: asObject(decodeJson(built.body)), toolNames: built.toolNames };
    },
    warn,
  );
  let body = [provider.options, target.options].reduce<JsonObject>(
    (base, more) => merged(base, more ?? {}),
    additions.body,
  );
  // A router maps what its upstream lacks by itself.
  const known = provider.format === "openrouter" ? { omit: traits.omit } : traits;
  body = withNearestEffort(body, forwarding, known, (asked, sent) =>
    warn(`The effort "${asked}" became "${sent}", the nearest that ${name} has.`),
  );
  const refused = [...refusedFields(known, body), ...refusedSampling(body, forwarding, known)];
  body = withoutFields(body, refused, (field) =>
    warn(`${field} was dropped for ${name}: this model does not take it.`),
  );
  if (tokenCap !== undefined)
    body = withLimit(body, forwarding.limits, format.tokenLimitPath(provider), tokenCap, warn);
  body = withoutFields(forwarding.finish(body, { provider, traits, warn }), traits.omit ?? [], () => undefined);
  return {
    url: providerUrl(provider, format.path(target.model)),
    body: serialized({ ...body, model: target.model, ...format.pinned }),
    headers: forward.headers,
    toolNames: additions.toolNames,
    effort: effortIn(body, forwarding),
    isForwarded: true,
  };
}

type Translation = { body: JsonObject; toolNames: Map<string, string> };

/** Takes from the translation what Weir has added to the request: history, tools, and what its own fields ask for. */
function withAdditions(
  { body: given, own, managed, blocker }: Forward,
  prompt: Prompt,
  { keys, limits, withSystem }: Forwarding,
  translate: (warn: (warning: string) => void) => Translation,
  warn: (warning: string) => void,
): Translation {
  const hasHistory = !blocker && (prompt.messages.length !== own.messages || managed.includes("history"));
  const fields = [
    ...(hasHistory ? ["history"] : []),
    ...managed.filter((field) => !["history", "cache", "tools", "web_search"].includes(field)),
  ];
  const taken = fields
    .flatMap((field) => (field === "max_tokens" ? limits : (keys[field] ?? field)))
    .filter((key) => !blocker || !keys.history.includes(key));
  const addsTools = prompt.tools.length > own.tools || managed.includes("web_search");
  const addsKey = hasHistory && prompt.cacheKey !== undefined && keys.cache !== undefined;
  const translation =
    taken.length > 0 || addsTools || addsKey ? translate(taken.length > 0 ? warn : () => undefined) : undefined;
  const translated = translation?.body ?? {};

  let body = { ...given, ...Object.fromEntries(taken.map((key) => [key, translated[key]])) };
  for (const key of [
    ...(addsKey ? (keys.cache ?? []) : []),
    ...(managed.includes("web_search") ? (keys.web_search ?? []) : []),
  ])
    body[key] ??= translated[key];
  if (addsTools) {
    const all = asArray(translated.tools);
    const search = all.slice(0, managed.includes("web_search") ? all.length - prompt.tools.length : 0);
    const tools = [...asArray(given.tools), ...search, ...all.slice(all.length - prompt.tools.length + own.tools)];
    body.tools = tools.length > 0 ? tools : undefined;
    // A forced choice holds for a loop's first step only.
    if (prompt.serverTools && !prompt.tool_choice) body.tool_choice = undefined;
  }
  const added = (prompt.system ?? "").replace(own.system ?? "", "").trim();
  if (added && !taken.includes(keys.history.at(-1) ?? "")) body = withSystem(body, added);
  return {
    body,
    toolNames: new Map([...(translation?.toolNames ?? [])].filter(([, name]) => prompt.serverTools?.includes(name))),
  };
}

function effortIn(body: JsonObject, { effort: [key, inner] }: Forwarding): ReasoningEffort | undefined {
  const value = inner ? asObject(body[key])[inner] : body[key];
  return EFFORTS.find((effort) => effort === value);
}

function withNearestEffort(
  body: JsonObject,
  forwarding: Forwarding,
  traits: Traits,
  tell: (asked: string, sent: string) => void,
): JsonObject {
  const asked = effortIn(body, forwarding);
  const sent =
    asked && traits.efforts?.length && !traits.canStopThinking ? nearestEffort(asked, traits, false) : undefined;
  if (!asked || !sent || sent === asked) return body;
  tell(asked, sent);
  const [key, inner] = forwarding.effort;
  return { ...body, [key]: inner ? { ...asObject(body[key]), [inner]: sent } : sent };
}

/** Only what is sure to be refused: a default value is taken, and so is sampling on a model that is not thinking. */
function refusedSampling(body: JsonObject, forwarding: Forwarding, traits: Traits): string[] {
  const effort = effortIn(body, forwarding);
  const samples = traits.temperature !== false || effort === "none" || (!effort && traits.samplesByDefault);
  const isSet = (field: string): boolean => typeof body[field] === "number" && body[field] !== 1;
  const both = traits.oneSampler && typeof body.temperature === "number" && typeof body.top_p === "number";
  return [...(samples ? [] : ["temperature", "top_p"].filter(isSet)), ...(both ? ["top_p"] : [])];
}

function withLimit(
  body: JsonObject,
  spellings: readonly string[],
  usual: string[],
  cap: number,
  warn: (warning: string) => void,
): JsonObject {
  const used = spellings.filter((key) => body[key] !== undefined && body[key] !== null);
  const limited =
    used.length > 0 ? used.reduce((each, key) => capped(each, [key], cap), body) : capped(body, usual, cap);
  return limited.max_tokens === body.max_tokens ? limited : withBudgetUnder(limited, cap, warn);
}
