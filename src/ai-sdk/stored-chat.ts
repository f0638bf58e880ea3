import type { Conversation, Message, WeirClient } from "../client/index.ts";
import { unlessMissing } from "../client/stored.ts";

export interface Stored {
  messages: readonly Message[];
  activeRunId: string | undefined;
}

/** A new turn and the answer before it; then a few turns; then all that a page holds. */
const PAGE_SIZES = [3, 20];
const LARGEST_PAGE = 1000;

/** Reads a conversation again and again, each time only as far back as it has changed. */
export class StoredChat {
  readonly #client: WeirClient;
  readonly #id: string;
  #known: readonly Message[] = [];

  constructor(client: WeirClient, id: string) {
    this.#client = client;
    this.#id = id;
  }

  async read({ whole = false }: { whole?: boolean } = {}): Promise<Stored> {
    const known = whole ? [] : this.#known;
    const sizes = known.length > 0 ? [...PAGE_SIZES] : [];
    let latest: Conversation | undefined;
    let messages: Message[] = [];
    for (let cursor: string | null | undefined; cursor !== null; ) {
      const limit = sizes.shift() ?? LARGEST_PAGE;
      const page: Conversation | undefined = await this.#client
        .getConversation(this.#id, { limit, cursor })
        .catch(unlessMissing);
      if (!page) break;
      latest ??= page;
      messages = [...page.messages, ...messages];
      cursor = page.next_cursor;
      // A cursor is the place of its page's first message, from 1.
      const before = Number(cursor ?? 1) - 1;
      if (page.messages.some((message, at) => isSameAnswer(message, known[before + at]))) {
        messages = [...known.slice(0, before), ...messages];
        break;
      }
    }
    this.#known = messages;
    return { messages, activeRunId: latest?.active_run_id ?? undefined };
  }
}

/** A run answers once, so all that is before its answer is as it was. */
function isSameAnswer(one: Message, other: Message | undefined): boolean {
  return (
    one.role === "assistant" && other?.role === "assistant" && one.run_id !== undefined && one.run_id === other.run_id
  );
}
