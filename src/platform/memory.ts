import { overloadedError } from "../model/errors.ts";
import { sumBy } from "../model/json.ts";
import { KIB, MIB } from "../model/limits.ts";
import { pause } from "./time.ts";

/** Less than this never waits for others: thousands of such requests fit at once. One user's have a share of their own. */
const SMALL = 256 * KIB;

const WAIT_MS = 8000;
const LOOK_EVERY_MS = 10;

/** For each user, and for the server key. */
const MAX_WAITING = 64;

/** A request that the runtime has cut off gives nothing back, so its claim lapses. */
const LAPSE_MS = 60_000;

type Claim = { size: number; until: number; user: string | undefined };

/** Counts the memory of large values that are in flight. All of an isolate's requests and objects share its 128 MB. */
export class MemoryBudget {
  readonly #capacity: number;
  readonly #taken = new Map<object, Claim>();
  /** In the order of their coming. */
  readonly #waiting = new Map<object, Claim>();

  constructor(capacity: number) {
    this.#capacity = capacity;
  }

  /**
   * Sets memory aside for an owner, instead of any that it has. One `user` gets at most half, and something too large to
   * share goes alone. Throws `overloaded`.
   */
  async take(owner: object, size: number, user?: string): Promise<void> {
    if (size < SMALL && user === undefined) return;
    // Waiting with a claim in hand could leave two owners waiting for each other.
    this.#taken.delete(owner);
    const claim = { size, user, until: Date.now() + WAIT_MS };
    this.#waiting.set(owner, claim);
    try {
      // A promise cannot be shared between requests, so each looks for itself.
      while (!this.#fits(claim)) {
        const waiting = [...this.#waiting.values()].filter((each) => each.user === user);
        if (Date.now() >= claim.until || waiting.length > MAX_WAITING)
          throw overloadedError("Weir is busy with other large requests.");
        await pause(LOOK_EVERY_MS);
      }
    } finally {
      this.#waiting.delete(owner);
    }
    this.#taken.set(owner, claim);
    this.renew(owner);
  }

  /** Keeps a claim from lapsing. */
  renew(owner: object): void {
    const claim = this.#taken.get(owner);
    if (claim) claim.until = Date.now() + LAPSE_MS;
  }

  give(owner: object): void {
    this.#taken.delete(owner);
  }

  #fits(claim: Claim): boolean {
    const now = Date.now();
    for (const [each, { until }] of this.#taken) if (until < now) this.#taken.delete(each);
    for (const [each, { until }] of this.#waiting) if (until + WAIT_MS < now) this.#waiting.delete(each);
    const taken = [...this.#taken.values()];
    const isWithin = (others: Claim[], { size }: Claim, limit: number): boolean =>
      others.length === 0 || sumBy(others, (each) => each.size) + size <= limit;
    const isInShare = (each: Claim): boolean =>
      each.user === undefined ||
      isWithin(
        taken.filter(({ user, size }) => user === each.user && size < SMALL === each.size < SMALL),
        each,
        this.#capacity / (each.size < SMALL ? 4 : 2),
      );
    if (claim.size < SMALL) return isInShare(claim);
    // Whoever waits only for their own share keeps nobody else waiting.
    const first = [...this.#waiting.values()].find((each) => each.size >= SMALL && isInShare(each));
    return (
      first === claim &&
      isWithin(
        taken.filter(({ size }) => size >= SMALL),
        claim,
        this.#capacity,
      )
    );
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
