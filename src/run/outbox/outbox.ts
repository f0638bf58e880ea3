import { logFault } from "../../model/errors.ts";
import type { Store } from "../../platform/store.ts";
import { within } from "../../platform/time.ts";
import type { OutboxMessage } from "./messages.ts";
import { DeliveryError } from "./receivers.ts";

export const OUTBOX_KEY = "outbox";

const FIRST_RETRY_MS = 2000;
const MAX_RETRY_MS = 3_600_000;

/** About a week of tries. */
const MAX_FAILURES = 180;

/** About an hour. A late trace is worth less than waking every run's object for a week. */
const MAX_TRACE_FAILURES = 12;

const DELIVERY_TIMEOUT_MS = 30_000;

type Entry = { message: OutboxMessage; failures: number; dueAt: number };

type StoredEntry = Omit<Entry, "message"> & { letter: OutboxMessage };

/**
 * What a run has yet to tell its conversation, its user's account and the operator's receivers. A message is stored in the
 * transaction that makes it true, and delivered at least once; those who receive it ignore a repeat.
 */
export class Outbox {
  readonly #store: Store;
  readonly #send: (message: OutboxMessage) => Promise<unknown>;
  readonly #entries = new Set<Entry>();
  /** Messages that are only sent if the object dies before they are dropped. */
  readonly #prepared = new Set<Entry>();
  readonly #sending = new Map<Entry, Promise<void>>();

  constructor(store: Store, send: (message: OutboxMessage) => Promise<unknown>) {
    this.#store = store;
    this.#send = send;
  }

  get isEmpty(): boolean {
    return this.#entries.size === 0;
  }

  /** When `deliver` should next be called; undefined if no message is waiting. */
  get dueAt(): number | undefined {
    const times = [...this.#entries].filter((entry) => !this.#prepared.has(entry)).map((entry) => entry.dueAt);
    return times.length > 0 ? Math.min(...times) : undefined;
  }

  get isPreparing(): boolean {
    return this.#prepared.size > 0;
  }

  async load(): Promise<void> {
    const stored: StoredEntry[] = JSON.parse((await this.#store.read(OUTBOX_KEY)) ?? "[]");
    for (const { letter, ...tries } of stored) this.#entries.add({ message: letter, ...tries });
  }

  /** Unless `durable` is false, nothing leaves the object until they are safely stored. */
  post(messages: readonly OutboxMessage[], durable: boolean = true): Entry[] {
    const entries = messages.map((message) => ({ message, failures: 0, dueAt: 0 }));
    for (const entry of entries) this.#entries.add(entry);
    if (entries.length > 0) this.#save(durable);
    return entries;
  }

  /** Stores messages against a crash, unconfirmed. The function that is returned drops them, or with `send` lets them go out. */
  prepare(messages: readonly OutboxMessage[]): (send: boolean) => void {
    const entries = this.post(messages, false);
    for (const entry of entries) this.#prepared.add(entry);
    return (send) => {
      for (const entry of entries) {
        this.#prepared.delete(entry);
        if (!send) this.#entries.delete(entry);
      }
      if (!send && entries.length > 0) this.#save(true);
    };
  }

  /** Makes the messages that match due, and gives them up if that try fails. */
  tryOnceMore(matches: (message: OutboxMessage) => boolean): void {
    const entries = [...this.#entries].filter((entry) => matches(entry.message));
    for (const entry of entries) Object.assign(entry, { failures: MAX_FAILURES, dueAt: 0 });
    if (entries.length > 0) this.#save(true);
  }

  has(matches: (message: OutboxMessage) => boolean): boolean {
    return [...this.#entries].some((entry) => matches(entry.message));
  }

  /** Tries the messages that match, or with no filter those that are due. Never rejects. */
  async deliver(matches?: (message: OutboxMessage) => boolean): Promise<void> {
    const isWanted = (entry: Entry): boolean => (matches ? matches(entry.message) : entry.dueAt <= Date.now());
    const wanted = [...this.#entries].filter((entry) => !this.#prepared.has(entry) && isWanted(entry));
    await Promise.all(wanted.map((entry) => this.#sending.get(entry) ?? this.#start(entry)));
  }

  #start(entry: Entry): Promise<void> {
    // Messages to one receiver keep their order: a correction follows what it corrects.
    const entries = [...this.#entries];
    const earlier = entries
      .slice(0, entries.indexOf(entry))
      .findLast((other) => follows(entry.message, other.message) && !this.#prepared.has(other));
    const sending = this.#try(entry, earlier).finally(() => this.#sending.delete(entry));
    this.#sending.set(entry, sending);
    return sending;
  }

  async #try(entry: Entry, earlier: Entry | undefined): Promise<void> {
    // While it is on its way, this is when to look again.
    entry.dueAt = Date.now() + DELIVERY_TIMEOUT_MS;
    if (earlier) await (this.#sending.get(earlier) ?? this.#start(earlier));
    const isBlocked = earlier && this.#entries.has(earlier);
    const { sent, waitMs = 0 } =
      (!isBlocked && (await within(DELIVERY_TIMEOUT_MS, this.#sendOrLog(entry.message)))) || {};
    // Jitter keeps the runs that failed together from coming back together.
    const backoffMs = Math.min(FIRST_RETRY_MS * 2 ** entry.failures, MAX_RETRY_MS) * (0.75 + Math.random() / 2);
    entry.dueAt = Math.max(
      isBlocked ? earlier.dueAt : 0,
      Date.now() + Math.round(Math.max(backoffMs, Math.min(waitMs, MAX_RETRY_MS))),
    );
    const isAbandoned =
      !sent && ++entry.failures >= (entry.message.to === "collector" ? MAX_TRACE_FAILURES : MAX_FAILURES);
    if (sent || isAbandoned) this.#entries.delete(entry);
    if (isAbandoned) console.error(JSON.stringify({ event: "delivery_abandoned", to: entry.message.to }));
    this.#save(false);
  }

  async #sendOrLog(message: OutboxMessage): Promise<{ sent: boolean; waitMs?: number }> {
    try {
      await this.#send(message);
      return { sent: true };
    } catch (error) {
      if (error instanceof DeliveryError) return { sent: false, waitMs: error.waitMs };
      logFault(`delivery to ${message.to}`, error);
      return { sent: false };
    }
  }

  #save(durable: boolean): void {
    const stored = [...this.#entries].map(({ message, ...tries }): StoredEntry => ({ letter: message, ...tries }));
    if (this.isEmpty) this.#store.remove(OUTBOX_KEY, durable);
    else this.#store.write(OUTBOX_KEY, JSON.stringify(stored), durable);
  }
}

/** Each webhook is a receiver of its own. The list shows what its conversation has been told. */
function follows(message: OutboxMessage, earlier: OutboxMessage): boolean {
  if (message.to === "webhook" && earlier.to === "webhook") return message.receiver === earlier.receiver;
  return message.to === earlier.to || (message.to === "list" && earlier.to === "conversation");
}
