import type { UIMessage, UIMessageChunk } from "ai";
import type { Conversation, Message, WeirClient } from "../client/index.ts";
import { type Chunk, WeirError } from "../client/index.ts";
import { unlessMissing } from "../client/stored.ts";
import { isToolPart, lastCallsOf, stepsOf } from "./parts.ts";
import { approvalsTaken, toUiMessages } from "./to-ui.ts";
import { askedCallsOf } from "./to-weir.ts";
import { outcomeChunks, replay, type Setting, UiChunks } from "./ui-chunks.ts";

// The chunks that an answer's stream has, in each of the ways that a page comes to it.

const ANSWERED_OTHERWISE = "This tool call was already answered otherwise, on another page or by a new message.";

export async function* translate(chunks: AsyncIterable<Chunk>, setting: Setting): AsyncGenerator<UIMessageChunk> {
  const translator = new UiChunks(setting);
  for await (const chunk of chunks) yield* translator.add(chunk);
}

/** A resumed answer is built anew, so if its run goes on from earlier steps, those come first. */
export async function* resumed(
  runId: string,
  chunks: AsyncIterable<Chunk>,
  { messages }: Stored,
  setting: Setting,
): AsyncGenerator<UIMessageChunk> {
  const own = messages.findIndex((message) => message.role === "assistant" && message.run_id === runId);
  const before = own < 0 ? messages : messages.slice(0, own);
  const last = toUiMessages(before, { ...setting, isActive: true }).at(-1);
  const earlier = last?.role === "assistant" ? last : undefined;
  for await (const chunk of translate(chunks, { ...setting, earlier, approvals: approvalsTaken(before) })) {
    yield chunk;
    if (chunk.type === "start") yield* replay(earlier?.parts ?? []);
  }
}

/** Whether the calls that the page is about to answer still wait. A call's id alone could by now be another call's. */
export function stillWaits(answer: UIMessage, { messages, activeRunId }: Stored): boolean {
  const waiting = activeRunId || messages.at(-1)?.role !== "assistant" ? undefined : approvalsTaken(messages);
  return askedCallsOf(answer).every(({ toolCallId, approval }) => waiting?.get(toolCallId) === approval?.id);
}

/** What has become of an answer whose calls were answered elsewhere. It ends in an error if that was not as here. */
export async function* caughtUp(
  answer: UIMessage,
  stored: Stored,
  setting: Setting,
  attach: (runId: string) => AsyncIterable<Chunk>,
): AsyncGenerator<UIMessageChunk> {
  const all = toUiMessages(stored.messages, { ...setting, isActive: stored.activeRunId !== undefined });
  const now = all.find(({ id }) => id === answer.id);
  if (!now)
    throw new WeirError("conflict", "This answer has been replaced on another page, so its calls wait no longer.");
  const shown = stepsOf(answer.parts).length;
  const steps = stepsOf(now.parts);
  const later = steps.slice(shown).flat();

  async function* rest(now: UIMessage): AsyncGenerator<UIMessageChunk> {
    yield* (steps[shown - 1] ?? []).filter(isToolPart).flatMap(outcomeChunks);
    yield* replay(later);
    yield { type: "message-metadata", messageMetadata: now.metadata };
    if (!stored.activeRunId || now !== all.at(-1)) return;
    const earlier = later.length > 0 ? now : answer;
    const approvals = approvalsTaken(stored.messages);
    yield* translate(attach(stored.activeRunId), { ...setting, earlier, approvals, isForeign: true });
  }

  const wanted = new Map(lastCallsOf(answer).map(({ approval }) => [approval?.id, approval?.approved]));
  let differs = false;
  for await (const chunk of rest(now)) {
    if (chunk.type === "tool-approval-response") differs ||= wanted.get(chunk.approvalId) === !chunk.approved;
    yield chunk;
  }
  if (differs) yield { type: "error", errorText: ANSWERED_OTHERWISE };
}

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
