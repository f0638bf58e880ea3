import { logFault } from "../protocol/errors.ts";
import { within } from "../protocol/time.ts";
import type { Letter } from "./letters.ts";
import type { Store } from "./store.ts";

export const OUTBOX_KEY = "outbox";

const FIRST_RETRY_MS = 2000;
const MAX_RETRY_MS = 3_600_000;

/** About a week of tries. */
const MAX_FAILURES = 180;

const DELIVERY_TIMEOUT_MS = 30_000;

interface Entry {
  letter: Letter;
  failures: number;
  dueAt: number;
}

/**
 * What a run still owes to its conversation, its user's account and the operator's hook. A letter is stored in the
 * transaction that makes it true, and delivered at least once; those who receive it ignore a repeat.
 */
export class Outbox {
  readonly #store: Store;
  readonly #send: (letter: Letter) => Promise<void>;
  readonly #entries = new Set<Entry>();
  /** Letters that are only sent if the object dies before they are dropped. */
  readonly #held = new Set<Entry>();
  readonly #sending = new Map<Entry, Promise<void>>();

  constructor(store: Store, send: (letter: Letter) => Promise<void>) {
    this.#store = store;
    this.#send = send;
  }

  get isEmpty(): boolean {
    return this.#entries.size === 0;
  }

  /** When `deliver` should next be called; undefined if no letter is waiting. */
  get dueAt(): number | undefined {
    const times = [...this.#entries].filter((entry) => !this.#held.has(entry)).map((entry) => entry.dueAt);
    return times.length > 0 ? Math.min(...times) : undefined;
  }

  get isHolding(): boolean {
    return this.#held.size > 0;
  }

  async load(): Promise<void> {
    const entries: Entry[] = JSON.parse((await this.#store.read(OUTBOX_KEY)) ?? "[]");
    for (const entry of entries) this.#entries.add(entry);
  }

  post(letters: readonly Letter[]): void {
    this.#add(letters);
  }

  /** Stores letters against a crash. The function that is returned drops them, or with `send` lets them go out. */
  hold(letters: readonly Letter[]): (send: boolean) => void {
    const entries = this.#add(letters);
    for (const entry of entries) this.#held.add(entry);
    return (send) => {
      for (const entry of entries) {
        this.#held.delete(entry);
        if (!send) this.#entries.delete(entry);
      }
      if (!send && entries.length > 0) this.#save(true);
    };
  }

  has(matches: (letter: Letter) => boolean): boolean {
    return [...this.#entries].some((entry) => matches(entry.letter));
  }

  /** Tries the letters that match, or with no filter those that are due. Never rejects. */
  async deliver(matches?: (letter: Letter) => boolean): Promise<void> {
    const wanted = [...this.#entries].filter(
      (entry) => !this.#held.has(entry) && (matches ? matches(entry.letter) : entry.dueAt <= Date.now()),
    );
    await Promise.all(wanted.map((entry) => this.#sending.get(entry) ?? this.#start(entry)));
  }

  #start(entry: Entry): Promise<void> {
    // Letters to one receiver keep their order: a correction follows what it corrects.
    const entries = [...this.#entries];
    const earlier = entries
      .slice(0, entries.indexOf(entry))
      .findLast((other) => other.letter.to === entry.letter.to && !this.#held.has(other));
    const sending = this.#try(entry, earlier).finally(() => this.#sending.delete(entry));
    this.#sending.set(entry, sending);
    return sending;
  }

  async #try(entry: Entry, earlier: Entry | undefined): Promise<void> {
    // While it is on its way, this is when to look again.
    entry.dueAt = Date.now() + DELIVERY_TIMEOUT_MS;
    if (earlier) await (this.#sending.get(earlier) ?? this.#start(earlier));
    const sent =
      !(earlier && this.#entries.has(earlier)) && (await within(DELIVERY_TIMEOUT_MS, this.#sendOrLog(entry.letter)));
    entry.dueAt = Date.now() + Math.min(FIRST_RETRY_MS * 2 ** entry.failures, MAX_RETRY_MS);
    if (sent || ++entry.failures >= MAX_FAILURES) this.#entries.delete(entry);
    if (entry.failures >= MAX_FAILURES)
      console.error(JSON.stringify({ event: "delivery_abandoned", to: entry.letter.to }));
    this.#save(false);
  }

  async #sendOrLog(letter: Letter): Promise<boolean> {
    try {
      await this.#send(letter);
      return true;
    } catch (error) {
      logFault(`delivery to ${letter.to}`, error);
      return false;
    }
  }

  #add(letters: readonly Letter[]): Entry[] {
    const entries = letters.map((letter) => ({ letter, failures: 0, dueAt: 0 }));
    for (const entry of entries) this.#entries.add(entry);
    if (entries.length > 0) this.#save(true);
    return entries;
  }

  #save(durable: boolean): void {
    if (this.isEmpty) this.#store.remove(OUTBOX_KEY, durable);
    else this.#store.write(OUTBOX_KEY, JSON.stringify([...this.#entries]), durable);
  }
}
