import { shortHash } from "../../model/helpers/text.ts";
import type { Prompt, Target } from "../../model/request.ts";
import type { Reading } from "./refusals.ts";
import type { Traits } from "./traits.ts";
import { layered } from "./traits.ts";

/** A provider may learn new parameters, so what it once refused is tried again. */
const KEEP_MS = 3_600_000;
const MAX_ENTRIES = 2000;

/** What providers' refusals have taught. One is kept for each isolate, so no shared object is on a run's path. */
export class Lessons {
  readonly #entries = new Map<string, { traits: Traits; until: number }>();

  recall(target: Target, user: string, prompt: Prompt, now: number): Traits | undefined {
    if (this.#entries.size === 0) return undefined;
    return layered(...[keyOf(target), ownKeyOf(target, user, prompt)].map((key) => this.#get(key, now)));
  }

  /** Only what holds for any request is shared. The rest is kept for this user's requests of this shape. */
  remember(target: Target, user: string, prompt: Prompt, { traits, scope }: Reading, now: number): void {
    if (scope === "request") return;
    const key = scope === "everyone" ? keyOf(target) : ownKeyOf(target, user, prompt);
    const known = this.#get(key, now);
    this.#entries.delete(key);
    this.#entries.set(key, { traits: layered(known, traits), until: now + KEEP_MS });
    const [oldest] = this.#entries.keys();
    if (this.#entries.size > MAX_ENTRIES && oldest) this.#entries.delete(oldest);
  }

  #get(key: string, now: number): Traits | undefined {
    const entry = this.#entries.get(key);
    return entry && now < entry.until ? entry.traits : undefined;
  }
}

/** Options can pick another upstream or mode, so they are part of what was refused. */
function keyOf({ provider, model, options }: Target): string {
  return `${provider}/${model} ${hashOf(options)}`;
}

function ownKeyOf(
  target: Target,
  user: string,
  { messages: _messages, system: _system, cacheKey: _key, beforeMove: _moved, forward: _forward, ...shape }: Prompt,
): string {
  return `${keyOf(target)} ${hashOf(shape)} ${user}`;
}

/** A collision only affects the user who made it. */
function hashOf(value: unknown): string {
  return shortHash(JSON.stringify(value) ?? "");
}

export const lessons: Lessons = new Lessons();
