import { DurableObject } from "cloudflare:workers";
import { loadConfigOrDefaults } from "../config/config.ts";
import type { WeirEnv } from "../config/env.ts";
import type { ConversationListing } from "../model/api/conversation.ts";
import { type Packed, pack, unpack } from "../platform/json-bytes.ts";
import { keepTrying } from "../platform/objects.ts";
import { Tables } from "../platform/sql.ts";
import { Changes } from "../platform/time.ts";
import type {
  ConversationApi,
  ConversationPage,
  LoadedHistory,
  RunRef,
  ThreadApi,
  TurnEnd,
  TurnInfo,
  TurnStart,
  TurnStarted,
} from "./api.ts";
import { CONVERSATION_SCHEMA } from "./schema.ts";
import { StoredConversation } from "./stored-conversation.ts";
import { Thread, type ThreadEntry, type ThreadHistory } from "./thread.ts";

/** How soon a queued run looks again at whether the one before it has died. */
const QUEUE_LOOK_MS = 5000;

/** One object for each conversation of each user, and for each chain of responses. */
export class ConversationObject extends DurableObject<WeirEnv> implements ConversationApi, ThreadApi {
  readonly #tables = new Tables(this.ctx.storage, CONVERSATION_SCHEMA);
  protected readonly conversation = new StoredConversation(this.ctx.storage, this.#tables);
  readonly #thread = new Thread(this.ctx.storage, this.#tables);
  protected readonly changes = new Changes();

  async open(turn: Packed<TurnStart>): Promise<TurnStarted<Packed<LoadedHistory>>> {
    const result = this.conversation.open(unpack(turn));
    if ("busy" in result) return { ...result, preview: result.preview && pack(result.preview) };
    if (!("recall" in result)) return result;
    this.changes.announce();
    return { recall: pack(result.recall) };
  }

  async close(turn: Packed<TurnEnd>): Promise<void> {
    this.conversation.close(unpack(turn));
    this.changes.announce();
  }

  async withdraw(key: string): Promise<void> {
    await this.conversation.withdraw(key);
    this.changes.announce();
  }

  async correctCost(key: string, cost: string | null, info?: Partial<TurnInfo>): Promise<void> {
    this.conversation.correctCost(key, cost, info);
  }

  async changed(key: string): Promise<RunRef | undefined> {
    for (let changed = true; ; changed = await this.changes.next(QUEUE_LOOK_MS)) {
      const { active, queue } = this.conversation.state ?? {};
      const first = active ?? queue?.[0];
      if (!first || first.key === key) return undefined;
      if (!changed) return { key: first.key, id: first.id };
    }
  }

  async listing(title?: string): Promise<ConversationListing | undefined> {
    return this.conversation.listing(title, loadConfigOrDefaults(this.env).retention.conversation_seconds);
  }

  async page(before: number | undefined, limit: number): Promise<Packed<ConversationPage> | undefined> {
    const page = this.conversation.page(before, limit);
    return page && pack(page);
  }

  erase(gone: string[]): Promise<RunRef[] | undefined> {
    return this.conversation.erase(gone);
  }

  async followResponse(entry: Packed<ThreadEntry>, keepSeconds: number): Promise<Packed<ThreadHistory>> {
    return pack(this.#thread.follow(unpack(entry), keepSeconds));
  }

  async forgetResponse(id: string): Promise<void> {
    this.#thread.forget(id);
  }

  async eraseThread(): Promise<void> {
    if (this.#thread.exists) await this.#tables.erase();
  }

  override alarm(): Promise<void> {
    return keepTrying(this.ctx.storage, () =>
      this.#thread.exists ? this.#thread.expire() : this.conversation.expire(),
    );
  }
}
