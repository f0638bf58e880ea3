import { DurableObject } from "cloudflare:workers";
import { getPlacement, loadConfigOrDefaults } from "../config/config.ts";
import type { WeirEnv } from "../config/env.ts";
import type { ConversationListing } from "../model/api/conversation.ts";
import { type Packed, pack, unpack } from "../platform/json-bytes.ts";
import type { Remote } from "../platform/objects.ts";
import { keepTrying, openObject } from "../platform/objects.ts";
import { Tables } from "../platform/sql.ts";
import { Changes } from "../platform/time.ts";
import { MESSAGE_TABLES, REFUSED_COLUMN } from "./message-log.ts";
import { RUN_TABLES, StoredConversation } from "./stored-conversation.ts";
import { THREAD_TABLES, Thread, type ThreadEntry, type ThreadHistory } from "./thread.ts";
import { TURN_TABLES } from "./turn-log.ts";
import type { ConversationPage, LoadedHistory, RunRef, TurnEnd, TurnInfo, TurnStart, TurnStarted } from "./types.ts";

/** The stored formats, each as the step from the one before. */
const SCHEMA = [MESSAGE_TABLES + RUN_TABLES, REFUSED_COLUMN + THREAD_TABLES + TURN_TABLES];

/** How soon a queued run looks again at whether the one before it has died. */
const QUEUE_LOOK_MS = 5000;

export function openConversation(env: WeirEnv, user: string, id: string): Remote<ConversationObject & Fetcher> {
  return openObject(env, "WEIR_CONVERSATIONS", { name: [user, id], ...getPlacement(env) });
}

/** The object of a chain of responses. */
export function openThread(env: WeirEnv, user: string, id: string): Remote<ConversationObject> {
  return openObject(env, "WEIR_CONVERSATIONS", { name: [user, "thread", id], ...getPlacement(env) });
}

/** One object for each conversation of each user, and for each chain of responses. Every call is safe to repeat. */
export class ConversationObject extends DurableObject<WeirEnv> {
  readonly #tables = new Tables(this.ctx.storage, SCHEMA);
  readonly #thread = new Thread(this.#tables);
  protected readonly conversation = new StoredConversation(this.#tables);
  protected readonly changes = new Changes();

  /** Gives the conversation to a run and stores its messages. */
  open(turn: Packed<TurnStart>): TurnStarted<Packed<LoadedHistory>> {
    const result = this.conversation.open(unpack(turn));
    if ("busy" in result) return { ...result, preview: result.preview && pack(result.preview) };
    if (!("recall" in result)) return result;
    this.changes.announce();
    return { recall: pack(result.recall) };
  }

  /** Stores the run's answer, and frees the conversation. */
  close(turn: Packed<TurnEnd>): void {
    this.conversation.close(unpack(turn));
    this.changes.announce();
  }

  /** Takes back a turn whose run never started. */
  async withdraw(key: string): Promise<void> {
    await this.conversation.withdraw(key);
    this.changes.announce();
  }

  correctCost(key: string, cost: string | null, info?: Partial<TurnInfo>): void {
    this.conversation.correctCost(key, cost, info);
  }

  /** Resolves once this run is next, or after some seconds with the run that is first. */
  async changed(key: string): Promise<RunRef | undefined> {
    for (let changed = true; ; changed = await this.changes.next(QUEUE_LOOK_MS)) {
      const { active, queue } = this.conversation.state ?? {};
      const first = active ?? queue?.[0];
      if (!first || first.key === key) return undefined;
      if (!changed) return { key: first.key, id: first.id };
    }
  }

  /** What the user's list is to show; with a title, after setting that. Undefined if there is no conversation. */
  listing(title?: string): ConversationListing | undefined {
    return this.conversation.listing(title, loadConfigOrDefaults(this.env).retention.conversation_seconds);
  }

  page(before: number | undefined, limit: number): Packed<ConversationPage> | undefined {
    const page = this.conversation.page(before, limit);
    return page && pack(page);
  }

  erase(gone: string[]): Promise<RunRef[] | undefined> {
    return this.conversation.erase(gone);
  }

  followResponse(entry: Packed<ThreadEntry>, keepSeconds: number): Packed<ThreadHistory> {
    return pack(this.#thread.follow(unpack(entry), keepSeconds));
  }

  forgetResponse(id: string): void {
    this.#thread.forget(id);
  }

  async eraseThread(): Promise<void> {
    if (this.#thread.exists) await this.#tables.erase();
  }

  override alarm(): Promise<void> {
    return keepTrying(this.ctx.storage, () => (this.#thread.exists ? this.#thread : this.conversation).expire());
  }
}
