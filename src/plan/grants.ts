import type { Limits } from "../account/types.ts";
import { getName, listTargets } from "../config/targets.ts";
import type { Grant } from "../model/api/account.ts";
import type { RunRequest, TargetInput } from "../model/api/request.ts";
import { forbidden } from "../model/errors.ts";
import { asObject, asObjects, asString, type JsonObject } from "../model/json.ts";
import { quote } from "../model/text.ts";

/** Whether a token may name a model or an alias. A provider's and an alias's letter case do not matter; a model's does. */
export function allowsModel({ models }: Grant, name: string): boolean {
  const [provider, model] = split(name);
  const covers = ([allowed, which]: [string, string | undefined]): boolean =>
    allowed === provider && (which === model || (which === "*" && model !== undefined));
  return models?.map(split).some(covers) ?? true;
}

/** Refuses what the caller wrote and its token does not allow. */
export function checkGrant(grant: Grant, asked: RunRequest): void {
  if (asked.track_costs !== undefined) throw forbidden("A user token cannot set track_costs.");
  for (const target of listTargets(asked)) {
    const closed = (["prices", "options", "as"] as const).find((field) => typeof target !== "string" && target[field]);
    if (closed) throw forbidden(`A user token cannot set a model's ${closed === "as" ? '"as"' : closed}.`);
    checkModel(grant, target);
  }
  const closed = asked.server_tools?.find((name) => !grant.tools?.includes(name));
  if (closed) throw forbidden(`This token does not allow the server tool ${quote(closed)}.`);
  if (asked.web_search && !grant.tools?.includes("web_search"))
    throw forbidden('This token does not allow web_search. It needs "web_search" in its tools.');
}

export function checkModel(grant: Grant, target: TargetInput): void {
  const name = getName(target);
  // OpenRouter searches for any model with this suffix.
  if (/:online\b/.test(name) && !grant.tools?.includes("web_search") && !grant.models?.includes(name))
    throw forbidden('This token does not allow web_search, which ":online" turns on.');
  if (allowsModel(grant, name)) return;
  const allowed = grant.models?.join(", ") || "none";
  throw forbidden(`This token does not allow the model ${quote(name)}. It allows: ${allowed}.`);
}

/** The operator's defaults, without what would take a token past its lists or its spend out of sight. */
export function limitDefaults(grant: Grant, { track_costs: _, ...defaults }: RunRequest): RunRequest {
  const { summarize_with, ...bounds } = defaults.memory ?? {};
  const allowed = (target: TargetInput): boolean => allowsModel(grant, getName(target));
  return {
    ...defaults,
    fallbacks: defaults.fallbacks?.filter(allowed),
    server_tools: defaults.server_tools?.filter((name) => grant.tools?.includes(name)),
    web_search: defaults.web_search && grant.tools?.includes("web_search") === true,
    memory: summarize_with && allowed(summarize_with) ? defaults.memory : bounds,
  };
}

function split(name: string): [string, string | undefined] {
  const slash = name.indexOf("/");
  if (slash < 0) return [name.toLowerCase(), undefined];
  return [name.slice(0, slash).trim().toLowerCase(), name.slice(slash + 1).trim()];
}

/** The limits that the user's account has to enforce, if any. */
export function pickLimits(grant: Grant | undefined): Limits | undefined {
  const { budget, max_concurrent_runs, requests_per_minute } = grant ?? {};
  const limits = { budget, max_concurrent_runs, requests_per_minute };
  return Object.values(limits).some(Boolean) ? limits : undefined;
}

/** Fields that some provider takes a system prompt from, or that replace the template which places it. */
const SETS_SYSTEM =
  /^(?:system(?:_?(?:prompt|instruction|message)s?)?|instructions?|preamble|developer|chat_template)$/i;

/** Fields that make some provider send the prompt back. */
const ECHOES = /^(?:echo|debug|prompt_logprobs|return_(?:token_ids|prompt\w*))$/i;

/** Where fields can be handed on to a provider from. */
const NESTED = ["extra_body", "chat_template_kwargs"];

/** Refuses a request that has a system prompt of its own, in any protocol. One that is empty counts as none. */
export function checkPinned(request: JsonObject): void {
  const set = Object.keys(request).filter((field) => (request[field] as unknown[])?.length !== 0 && request[field]);
  const message = [request.messages, request.input]
    .flatMap(asObjects)
    .find(({ role, type }) => [role, type].some((word) => /^\s*(?:system|developer)\s*$/i.test(asString(word))));
  const field = set.find((each) => SETS_SYSTEM.test(each));
  if (field ?? message) {
    const what = field ? quote(field) : "its system and developer messages";
    throw forbidden(`This key or token sets the system prompt, so a request cannot. Leave out ${what}.`);
  }
  const echo = set.find((each) => ECHOES.test(each));
  if (echo) throw forbidden(`This key or token cannot send ${quote(echo)}, which would show its system prompt.`);
  for (const nested of NESTED) if (set.includes(nested)) checkPinned(asObject(request[nested]));
}
