import { EFFORTS, type ReasoningEffort } from "../../model/api/request.ts";
import { asArray, asObject, asObjects, type JsonObject } from "../../model/json.ts";
import { type Message, textMessage } from "../../model/message.ts";
import { type Forward, type Prompt, protocolOrigin } from "../../model/prompt.ts";
import type { Forwarding } from "../format.ts";
import { getFormat } from "../formats.ts";
import { nearestEffort } from "../models/fit.ts";
import type { Traits } from "../models/traits.ts";
import type { BodyContext, Draft } from "./body.ts";
import { capped, withOptions, withoutFields, withoutRefused } from "./body.ts";
import { findMarks, withMarkedEnd, withoutExtraMarks } from "./cache-marks.ts";
import { LATE_SYSTEM } from "./history.ts";
import { writeBody } from "./translate.ts";

/** The caller's own body with the operator's options, changed only where Weir has to. */
export function finishForwarded(additions: Draft, given: BodyContext): Draft {
  const { provider, target, tokenCap } = given;
  const format = getFormat(provider);
  const forwarding = format.forwarding as Forwarding;
  // A router maps what its upstream lacks by itself.
  const context = provider.format === "openrouter" ? { ...given, traits: { omit: given.traits.omit } } : given;

  let body = withNearestEffort(withOptions(additions.body, context), forwarding, context);
  body = withoutRefused(body, refusedSampling(body, forwarding, context.traits), context);
  if (given.traits.lateSystem === false) body = withOneSystem(body, forwarding, given.warn);
  if (tokenCap !== undefined) {
    const used = forwarding.limits.filter((key) => (body[key] ?? undefined) !== undefined).map((key) => [key]);
    for (const path of used.length > 0 ? used : [format.tokenLimitPath(provider)]) body = capped(body, path, tokenCap);
  }
  body = withoutFields(forwarding.finish(body, given), given.traits.omit ?? []);
  return { body: { ...body, model: target.model }, toolNames: additions.toolNames, effort: effortIn(body, forwarding) };
}

/** Puts into the body what Weir has added to the request: history, tools, a system prompt, and what its own fields set. */
export function withAdditions(prompt: Prompt, forward: Forward, context: BodyContext): Draft {
  const forwarding = getFormat(context.provider).forwarding as Forwarding;
  const { own, overrides, untranslatable } = forward;
  const { keys, history } = forwarding;

  const hasHistory = !untranslatable && (prompt.messages.length !== own.messages || overrides.includes("history"));
  // Some formats put a schema into the history.
  const takesHistory = hasHistory || (!untranslatable && overrides.includes("response_schema"));
  // Without its originals the history is written anew, and the caller's system prompt with it.
  const rewritesSystem = takesHistory && !forward.opening;
  const system = (prompt.system ?? "").replace((!rewritesSystem && own.system) || "", "").trim() || undefined;
  const addsSearch = overrides.includes("web_search");
  const addsTools = prompt.tools.length > own.tools || addsSearch;
  const fields = overrides.filter((field) => field !== "history" && field !== "web_search");
  const replaced = [
    ...(takesHistory ? [history] : []),
    ...fields.flatMap((field) => (field === "max_tokens" ? forwarding.limits : (keys[field] ?? field))),
  ];
  const filled = [...((hasHistory && keys.cache) || []), ...((addsSearch && keys.web_search) || [])];

  const body = { ...forward.body };
  if (rewritesSystem && forwarding.system) body[forwarding.system] = undefined;
  // What a translation would drop is still in the body, unless that part of it is replaced.
  const warn = replaced.length > 0 ? context.warn : (): void => undefined;
  const isNeeded = replaced.length > 0 || addsTools;
  const written = isNeeded ? writeBody(withOriginals({ ...prompt, system }, forward), { ...context, warn }) : undefined;
  for (const key of replaced) body[key] = written?.body[key];
  for (const key of filled) body[key] ??= written?.body[key];
  if (addsTools) {
    const all = asArray(written?.body.tools);
    const first = all.length - prompt.tools.length;
    const tools = [...asArray(body.tools), ...all.slice(0, addsSearch ? first : 0), ...all.slice(first + own.tools)];
    body.tools = tools.length > 0 ? tools : undefined;
    // A forced choice applies to a loop's first step only.
    if (prompt.serverTools && !prompt.tool_choice) body.tool_choice = undefined;
  }
  const inField = untranslatable ? (written?.system ?? system) : system;
  const added = takesHistory ? forwarding.system && written?.system : inField;
  const whole = added ? forwarding.withSystem(body, added) : body;
  // Where Weir sets the marks, the system prompt gets one too, since other conversations share it.
  const isUnmarked = hasHistory && !prompt.messages.some(({ parts }) => parts.some((part) => part.cache));
  const setsMarks =
    isUnmarked && findMarks([body[history]]).length > 0 && findMarks([body.tools, forward.body.system]).length === 0;
  if (setsMarks && forwarding.system) whole[forwarding.system] = withMarkedEnd(whole[forwarding.system]);
  return {
    body: hasHistory ? withoutExtraMarks(whole, context.warn) : whole,
    toolNames: new Map([...(written?.toolNames ?? [])].filter(([, name]) => prompt.serverTools?.includes(name))),
  };
}

/** The prompt as it is written for a forwarded body: each message that came in this protocol stays as it came. */
function withOriginals(prompt: Prompt, { api, own, opening = [] }: Forward): Prompt {
  const origin = protocolOrigin(api);
  const first: Message = { ...textMessage("system", own.system ?? ""), original: { origin, items: opening } };
  const others = prompt.messages.map((each) =>
    each.original?.origin === origin ? each : { ...each, original: undefined },
  );
  const tools = prompt.tools.map((tool, at) => (at < own.tools ? { ...tool, strict: undefined } : tool));
  const beforeMove = prompt.beforeMove && prompt.beforeMove + 1;
  return { ...prompt, messages: [first, ...others], tools, beforeMove, extras: undefined };
}

/** For a template that takes only one system message, at the start. The others keep their places, as the user's. */
function withOneSystem(
  body: JsonObject,
  { history, system = "" }: Forwarding,
  warn: (warning: string) => void,
): JsonObject {
  if (!Array.isArray(body[history])) return body;
  const items = asObjects(body[history]).map((item, at) => {
    if (item.role !== "system" && item.role !== "developer") return item;
    if (at === 0 && !body[system]) return { ...item, role: "system" };
    warn(LATE_SYSTEM);
    return { ...item, role: "user" };
  });
  return { ...body, [history]: items };
}

function withNearestEffort(body: JsonObject, forwarding: Forwarding, context: BodyContext): JsonObject {
  const { provider, target, traits, warn } = context;
  const asked = effortIn(body, forwarding);
  const sent = asked && traits.efforts?.length && !traits.canStopThinking && nearestEffort(asked, traits, false);
  if (!sent || sent === asked) return body;
  warn(`The effort "${asked}" became "${sent}", the nearest that ${provider.name}/${target.model} has.`);
  const [key, inner] = forwarding.effort;
  return { ...body, [key]: inner ? { ...asObject(body[key]), [inner]: sent } : sent };
}

function effortIn(body: JsonObject, { effort: [key, inner] }: Forwarding): ReasoningEffort | undefined {
  const value = inner ? asObject(body[key])[inner] : body[key];
  return EFFORTS.find((effort) => effort === value);
}

/** Only what is sure to be refused: a default value is taken, and so is sampling on a model that is not thinking. */
function refusedSampling(body: JsonObject, forwarding: Forwarding, traits: Traits): string[] {
  const effort = effortIn(body, forwarding);
  const samples = traits.temperature !== false || effort === "none" || (!effort && traits.samplesByDefault);
  const isSet = (field: string): boolean => typeof body[field] === "number" && body[field] !== 1;
  const both = traits.oneSampler && typeof body.temperature === "number" && typeof body.top_p === "number";
  return [...(samples ? [] : ["temperature", "top_p"].filter(isSet)), ...(both ? ["top_p"] : [])];
}
