import { overloadedError } from "../model/errors.ts";
import { KIB, MIB } from "../model/limits.ts";
import { pause } from "./time.ts";

/** Less than this is not counted: thousands of such requests fit at once. */
const SMALL = 256 * KIB;

const WAIT_MS = 8000;
const LOOK_EVERY_MS = 10;
const MAX_WAITING = 64;

/** A request that the runtime has cut off gives nothing back, so its share lapses. */
const LAPSE_MS = 60_000;

/** Counts the memory of large values that are in flight. All of an isolate's requests and objects share its 128 MB. */
export class MemoryBudget {
  readonly #capacity: number;
  readonly #taken = new Map<object, { size: number; until: number }>();
  /** Those who wait, in order, each with when it gives up. */
  readonly #waiting = new Map<object, number>();

  constructor(capacity: number) {
    this.#capacity = capacity;
  }

  /** Sets memory aside for an owner, instead of any that it has. Something too large to share goes alone. Throws `overloaded`. */
  async take(owner: object, size: number): Promise<void> {
    if (size < SMALL) return;
    // Waiting with a share in hand could leave two owners waiting for each other.
    this.#taken.delete(owner);
    const until = Date.now() + WAIT_MS;
    this.#waiting.set(owner, until);
    try {
      // A promise cannot be shared between requests, so each looks for itself.
      while (!this.#fits(owner, size)) {
        if (Date.now() >= until || this.#waiting.size > MAX_WAITING)
          throw overloadedError("Weir is busy with other large requests.");
        await pause(LOOK_EVERY_MS);
      }
    } finally {
      this.#waiting.delete(owner);
    }
    this.#taken.set(owner, { size, until: Date.now() + LAPSE_MS });
  }

  give(owner: object): void {
    this.#taken.delete(owner);
  }

  #fits(owner: object, size: number): boolean {
    const now = Date.now();
    for (const [each, { until }] of this.#taken) if (until < now) this.#taken.delete(each);
    for (const [each, until] of this.#waiting) if (until + WAIT_MS < now) this.#waiting.delete(each);
    const used = [...this.#taken.values()].reduce((sum, each) => sum + each.size, 0);
    const [first] = this.#waiting.keys();
    return first === owner && (used === 0 || used + size <= this.#capacity);
  }
}

/** Bodies as bytes, from their first byte until the run's object has them. */
export const bodyMemory: MemoryBudget = new MemoryBudget(32 * MIB);

/** Bodies and histories as values, while they are checked and made into a provider's request. */
export const workMemory: MemoryBudget = new MemoryBudget(48 * MIB);

/** What working on some JSON takes: its text in two bytes a character, twice over, and copies of its structure. */
export function workSize(bytes: number, nodes: number = 0): number {
  return bytes * 4 + nodes * 300;
}
