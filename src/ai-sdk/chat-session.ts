import type { UIMessage, UIMessageChunk } from "ai";
import type { Connection } from "../client/connection.ts";
import { type RunRequest, WeirClient, WeirError } from "../client/index.ts";
import { caughtUp, resumed, type Stored, StoredChat, stillWaits, translate } from "./answers.ts";
import { PageStream } from "./page-stream.ts";
import type { WeirUIMessage } from "./parts.ts";
import { Sender, type Turn } from "./sender.ts";
import { toUiMessages } from "./to-ui.ts";
import { askedCallsOf, decisionsOn } from "./to-weir.ts";
import type { Setting } from "./ui-chunks.ts";

/** One of the page's streams has opened or ended, or Weir has taken one of its runs. */
export type SessionEvent = "stream" | "run";

/** One chat, as its page has it open. None of this is needed after a reload. */
export class ChatSession {
  readonly stored: StoredChat;
  readonly sender: Sender;
  readonly listeners = new Set<(event: SessionEvent) => void>();

  readonly #client: WeirClient;
  readonly #request: RunRequest;
  readonly #streams = new Set<PageStream>();
  /** The streams that were open when the messages were last loaded, and so may be those of a page that is gone. */
  #olderStreams: PageStream[] = [];
  /** The runs that this page has started, and those that it has read for as long as it wanted to. */
  readonly #own = new Set<string>();
  readonly #had = new Set<string>();
  /** A run whose answer the page lacks, or lacks the end of. */
  #missedRunId: string | undefined;
  /** What a follower has just read, for the resume that it asks for. */
  #offered: { stored: Stored; isForeign: boolean } | undefined;
  #reconnections = 0;

  constructor(id: string, connection: Connection, request: RunRequest) {
    this.#client = new WeirClient(connection);
    this.#request = request;
    this.stored = new StoredChat(this.#client, id);
    this.sender = new Sender(id, connection, this.stored);
  }

  get isBusy(): boolean {
    return this.#streams.size > 0;
  }

  hasHad(runId: string): boolean {
    return this.#had.has(runId);
  }

  async load(): Promise<WeirUIMessage[]> {
    const stored = await this.stored.read({ whole: true });
    this.#olderStreams = [...this.#streams];
    return this.show(stored);
  }

  /** The messages for a page that is about to show what is stored. */
  show({ messages, activeRunId }: Stored): WeirUIMessage[] {
    const shown = toUiMessages(messages, { ...settingOf(this.#request), isActive: activeRunId !== undefined });
    this.#missedRunId = activeRunId;
    this.sender.noteShown(shown);
    return shown;
  }

  beginFollowing(listener: (event: SessionEvent) => void): void {
    // A page that was loaded anew gets nothing from the streams of the one before.
    for (const stream of this.#olderStreams.splice(0)) this.#streams.delete(stream);
    this.#had.clear();
    this.listeners.add(listener);
  }

  /** Saves the next resume a read. A run that began while the page was open, and not on it, is another page's. */
  offer(stored: Stored, beganSinceOpening: boolean): void {
    this.#offered = { stored, isForeign: beganSinceOpening && !this.#own.has(stored.activeRunId ?? "") };
  }

  /** `earlier` is the answer that the run goes on in, if it does. */
  send(turn: Turn, earlier: UIMessage | undefined): ReadableStream<UIMessageChunk> {
    const { rewrites, signal } = turn;
    const others = [...this.#streams];
    const queues = turn.request.if_busy === "queue";
    const stream = this.#open();
    this.#missedRunId = undefined;
    // An answer that the page has dropped would come back with its next chunk, and so would what waits behind it.
    if (rewrites) for (const other of others.toReversed()) other.drop(queues);
    const request: RunRequest = rewrites && queues ? { ...turn.request, if_busy: "interrupt" } : turn.request;
    // The SDK can only stop its latest request, and Stop means the answer that it waits for too.
    if (queues && !rewrites)
      signal?.addEventListener("abort", () => void cancelAll([...others, stream]), { once: true });

    const starting = this.#start({ ...turn, request }, earlier, stream);
    return stream.read(starting);
  }

  async resume(request: RunRequest, signal: AbortSignal | undefined): Promise<ReadableStream<UIMessageChunk> | null> {
    const reconnection = ++this.#reconnections;
    const offered = this.#offered;
    this.#offered = undefined;
    const stream = this.#open();
    const stored = offered?.stored ?? (await this.stored.read().catch((error: unknown) => stream.fail(error)));
    const runId = stored.activeRunId ?? this.#missedRunId;
    if (!runId || reconnection !== this.#reconnections) {
      stream.end();
      return null;
    }
    this.#missedRunId = undefined;

    const run = stream.follow(this.#client.attach(runId));
    // The SDK also aborts a resume just before it starts another, as React's strict mode makes it do. That is no Stop.
    const stop = (): void =>
      queueMicrotask(() => {
        // `useChat` stops as it unmounts too. A page that only followed the run has then left, and that is no Stop either.
        const hasLeft = offered !== undefined && this.listeners.size === 0;
        if (reconnection === this.#reconnections && !hasLeft) void cancelAll([stream]);
      });
    if (signal?.aborted) stop();
    else signal?.addEventListener("abort", stop, { once: true });
    const setting = { ...settingOf(request), isForeign: offered?.isForeign };
    return stream.read(Promise.resolve(resumed(runId, run, stored, setting)));
  }

  /** Resolves once Weir has taken the run, or it is clear that there is to be none. */
  async #start(turn: Turn, earlier: UIMessage | undefined, stream: PageStream): Promise<AsyncIterable<UIMessageChunk>> {
    const { request, signal } = turn;
    const setting = settingOf(request);
    const asked = askedCallsOf(earlier);
    const unlessWaiting = async (): Promise<AsyncIterable<UIMessageChunk> | undefined> => {
      if (!earlier || asked.length === 0) return undefined;
      const stored = await this.stored.read();
      if (stillWaits(earlier, stored)) return undefined;
      signal?.addEventListener("abort", () => void cancelAll([stream]), { once: true });
      return caughtUp(earlier, stored, setting, (runId) => stream.follow(this.#client.attach(runId)));
    };

    // Only then is anything waited for here, since turns go to the sender in the order of their sending.
    const settled = asked.length > 0 && (await unlessWaiting());
    if (settled) return settled;
    try {
      const decisions = asked.length > 0 ? decisionsOn(asked) : {};
      const { run, chunks } = await this.sender.send({ ...turn, request: { ...request, ...decisions } });
      stream.follow(run);
      this.#own.add(run.id);
      this.#tell("run");
      const approvals = new Map(asked.map(({ toolCallId, approval }) => [toolCallId, approval?.id ?? ""]));
      return translate(chunks, { ...setting, earlier, approvals });
    } catch (error) {
      // Another page may have answered in the same moment.
      const overtaken = error instanceof WeirError && error.code === "conflict" && (await unlessWaiting());
      if (overtaken) return overtaken;
      throw error;
    }
  }

  #open(): PageStream {
    const stream: PageStream = new PageStream((isBroken) => {
      if (!this.#streams.delete(stream)) return;
      if (isBroken) this.#missedRunId = stream.run?.id ?? this.#missedRunId;
      else if (stream.run) this.#had.add(stream.run.id);
      this.#tell("stream");
    });
    this.#streams.add(stream);
    this.#tell("stream");
    return stream;
  }

  #tell(event: SessionEvent): void {
    for (const listener of this.listeners) listener(event);
  }
}

/** The last first, or a run that waits would start as the one before it ends. */
async function cancelAll(streams: readonly PageStream[]): Promise<void> {
  for (const { run } of streams.toReversed()) await run?.cancel().catch(() => undefined);
}

function settingOf({ tools = [], web_search = false }: RunRequest): Setting {
  return { callersTools: new Set(tools.map((tool) => tool.name)), searches: web_search };
}
