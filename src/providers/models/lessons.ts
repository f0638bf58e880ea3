import QuickLRU from "quick-lru";
import type { Prompt, Target } from "../../model/api/request.ts";
import { shortHash } from "../../model/text.ts";
import type { Reading } from "./refusals.ts";
import { layered, type Traits } from "./traits.ts";

/** A provider may learn new parameters, so what it once refused is tried again after an hour. */
const fixes = new QuickLRU<string, Traits>({ maxSize: 1000, maxAge: 3_600_000 });

// The fixes that providers' refusals have led to. Each isolate keeps its own, so no shared object is on a run's path.

export function recallFixes(target: Target, user: string, prompt: Prompt): Traits | undefined {
  if (fixes.size === 0) return undefined;
  return layered(fixes.get(sharedKey(target)), fixes.get(userKey(target, user, prompt)));
}

/** Returns what remembers a fix once it has worked. By then a large prompt is no longer in memory. */
export function prepareToLearn(target: Target, user: string, prompt: Prompt, { traits, scope }: Reading): () => void {
  const key = scope === "everyone" ? sharedKey(target) : userKey(target, user, prompt);
  return () => {
    if (scope !== "request") fixes.set(key, layered(fixes.get(key), traits));
  };
}

/** Options can pick another upstream or mode, so they are part of what was refused. */
function sharedKey({ provider, model, options = {} }: Target): string {
  return `${provider}/${model} ${shortHash(JSON.stringify(options))}`;
}

/** For one user's requests with the same tools and settings. A collision only affects the user who made it. */
function userKey(target: Target, user: string, prompt: Prompt): string {
  const shape = { ...prompt, messages: 0, system: 0, cacheKey: 0, beforeMove: 0, forward: 0 };
  return `${sharedKey(target)} ${shortHash(JSON.stringify(shape))} ${user}`;
}
