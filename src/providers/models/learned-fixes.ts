import QuickLRU from "quick-lru";
import { EFFORTS } from "../../model/api/request.ts";
import type { Prompt, Target } from "../../model/prompt.ts";
import { shortHash } from "../../model/text.ts";
import { layered, type Traits } from "./traits.ts";

/** A provider may learn new parameters, so what it once refused is tried again after an hour. */
const fixes = new QuickLRU<string, Traits>({ maxSize: 1000, maxAge: 3_600_000 });

// The fixes that providers' refusals have led to. Each isolate keeps its own, so no shared object is on a run's path.

export function recallFixes(target: Target, user: string, prompt: Prompt): Traits | undefined {
  if (fixes.size === 0) return undefined;
  return layered(...SCOPES.map((scope) => fixes.get(makeKey(scope, target, user, prompt))));
}

/** Returns what remembers a fix once it has worked. By then a large prompt is no longer in memory. */
export function prepareToLearn(target: Target, user: string, prompt: Prompt, reading: RefusalReading): () => void {
  const { traits, scope } = reading;
  const key = makeKey(scope, target, user, prompt);
  return () => {
    if (scope !== "request") fixes.set(key, layered(fixes.get(key), traits));
  };
}

/** The scopes in which a fix is remembered: for all of a target's requests, for one user's, or for their like of this one. */
const SCOPES = ["everyone", "user", "shape"] as const;

export type Scope = (typeof SCOPES)[number] | "request";

function makeKey(scope: Scope, { provider, model, options = {} }: Target, user: string, prompt: Prompt): string {
  // Options can pick another upstream or mode, so they are part of what was refused.
  const shared = `${provider}/${model} ${shortHash(JSON.stringify(options))}`;
  // A collision of shapes only affects the user who made it.
  const shape = { ...prompt, messages: 0, system: 0, cacheKey: 0, beforeMove: 0, forward: 0, permissions: 0 };
  const within = scope === "everyone" ? [] : [user, scope === "shape" && shortHash(JSON.stringify(shape))];
  // What a user's other credential has learned must not move a pinned system prompt.
  return JSON.stringify([shared, ...within, within.length > 0 && prompt.permissions?.grant?.isPinned === true]);
}

export const LACKS =
  /not support|n't support|unsupported|deprecated|unrecognized|unknown (?:name|field|parameter|argument)|not permitted|not enabled|unavailable|must be verified|only supported in|must be one of|mandatory|extra_forbidden/;
const DEPENDS =
  /\b(?:when|while|both|together|combined|unless|if)\b|thinking mode|with (?:tool|function|thinking|reasoning|a response)|invalid schema|keyword|too (?:large|many|complex)/;
const ABOUT_VALUE =
  /\bvalues?\b|between|range|at (?:most|least)|above|below|(?:greater|less|more) than|up to|maximum|minimum|exceed|empty|white.?space/;
const ABOUT_SCHEMA =
  /feature|propert|\$ref|\$def|(?:any|one|all)of|pattern|recurs|circular|nest|enum|\.schema|(?:this|provided|your|given|in|in the) (?:json )?schema/;
const ABOUT_CHOICE = /required|\bany\b|object|named|specific|function|value/;

/** A provider's words can quote a user, so a fix is only shared if the error's own fields name it as `unsupported`. */
export function findScope(traits: Traits, words: string, prompt: Prompt, unsupported: string | undefined): Scope {
  // Whether an image was refused for its kind or for its bytes cannot be told, and the next may be a good one.
  if (traits.input) return "request";
  const isGeneral =
    traits.strictRoles ||
    traits.lateSystem === false ||
    (LACKS.test(words) && !DEPENDS.test(words) && !isAboutRequest(traits, words, prompt));
  if (!isGeneral) return "shape";
  const otherLimit = traits.tokenField && (traits.tokenField === "max_tokens" ? "max_completion_tokens" : "max_tokens");
  const named = [traits.omit?.[0], otherLimit, traits.reasons === false && "reasoning_effort"];
  return unsupported && named.includes(unsupported) ? "everyone" : "user";
}

/** Whether it may have been only this value, schema or choice that was refused, and not the parameter. */
function isAboutRequest(traits: Traits, words: string, prompt: Prompt): boolean {
  if (traits.plainTools || traits.maxOutput) return true;
  if (traits.forcedTool) return ABOUT_CHOICE.test(words);
  if ([traits.schema, traits.schemaWithTools, traits.strict].includes(false)) {
    const schemas = JSON.stringify([prompt.response_schema, prompt.tools]).toLowerCase();
    return ABOUT_SCHEMA.test(words) || quotedIn(words).some((word) => schemas.includes(`"${word}"`));
  }
  if (traits.reasons === false) return ABOUT_VALUE.test(words) || /\d{3}/.test(words) || namesAny(words, EFFORTS);
  if (!traits.omit || words.includes("only the default")) return false;
  const stops = (prompt.stop ?? []).map((stop) => stop.toLowerCase());
  const namesValue = namesAny(words, [prompt.temperature, prompt.top_p].map(String));
  return ABOUT_VALUE.test(words) || namesValue || quotedIn(words).some((word) => stops.includes(word));
}

function quotedIn(words: string): string[] {
  return [...words.matchAll(/(?<!\w)(['"`])(.{1,64}?)\1/g)].map((match) => match[2] ?? "");
}

function namesAny(words: string, values: readonly string[]): boolean {
  return (words.match(/\d+(?:\.\d+)?|[a-z]+/g) ?? []).some((word) => values.includes(word));
}

/** One way to read a provider's refusal: the traits that would explain it. */
export type RefusalReading = { traits: Traits; scope: Scope };
