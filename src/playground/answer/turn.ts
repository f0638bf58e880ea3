import {
  type Chunk,
  isLastChunk,
  type Message,
  type Run,
  type RunError,
  type RunRequest,
  type RunStream,
  type RunSummary,
  Transcript,
} from "../../client/index.ts";
import type { RunStatus } from "../../model/api/message.ts";
import { targetName } from "../format.ts";

export type Prompt = Extract<Message, { role: "user" }>;

export type Settings = Pick<
  RunRequest,
  "model" | "system" | "fallbacks" | "server_tools" | "reasoning_effort" | "temperature" | "max_tokens" | "web_search"
>;

/** What is known of an ended run. One that has expired leaves less than a whole Run. */
export type Ending = Pick<Run, "status" | "usage" | "cost_info"> &
  Partial<Omit<Run, "error">> & { error?: RunError | RunSummary["error"] };

export interface Retry {
  from: string;
  to: string;
  error: RunError;
  /** The wait before the next try, until that try has been heard from. */
  delayMs?: number;
}

/** One run: followed live, or read from the stored conversation. */
export class Turn {
  readonly id: string;
  /** Undefined if the run went on after an approval. */
  readonly prompt: Prompt | undefined;
  settings: Settings | undefined;
  /** Null if nothing is left of the run's figures. */
  run: Ending | null | undefined;
  /** Why the run could not be followed, stopped or read. */
  problem: unknown;
  chunks: Chunk[] = [];
  /** Rises with each change. */
  version = 0;

  readonly #onChange: () => void;
  #stored: Message[] = [];
  #transcript: Transcript | undefined;
  #stream: RunStream | undefined;
  #started: Promise<boolean> = Promise.resolve(false);
  #target = "";
  #retries: Retry[] = [];

  constructor(id: string, prompt: Prompt | undefined, onChange: () => void) {
    this.id = id;
    this.prompt = prompt;
    this.#onChange = onChange;
  }

  get isFollowed(): boolean {
    return this.#stream !== undefined;
  }

  get messages(): Message[] {
    return this.#transcript ? [...this.#transcript.earlier, this.#transcript.message()] : this.#stored;
  }

  get status(): RunStatus {
    const last = this.messages.at(-1);
    return this.run?.status ?? (last?.role === "assistant" ? last.status : undefined) ?? "completed";
  }

  get target(): string {
    const { provider = this.run?.cost_info?.provider_name, model = this.run?.cost_info?.provider_model } =
      this.run ?? {};
    return provider && model ? targetName({ provider, model }) : this.#target;
  }

  get retries(): Retry[] {
    if (this.chunks.length > 0 || !this.run?.attempts) return this.#retries;
    return this.run.attempts.flatMap(({ error, ...attempt }, n, all) => {
      const next = all[n + 1];
      return error && next ? { from: targetName(attempt), to: targetName(next), error } : [];
    });
  }

  change(fields: Partial<Pick<Turn, "run" | "problem" | "settings">> = {}): void {
    Object.assign(this, fields);
    this.version++;
    this.#onChange();
  }

  restore(messages: Message[]): void {
    // What was heard of a run that ended out of sight is not all of it.
    if (!this.chunks.some(isLastChunk)) this.chunks = [];
    this.#stored = messages;
    this.#transcript = undefined;
    this.change({ problem: undefined });
  }

  /** Reads the run from its start. Resolves with whether it began; `onEnd` is called after its last chunk. */
  follow(stream: RunStream, onEnd: () => void): Promise<boolean> {
    const { promise, resolve } = Promise.withResolvers<boolean>();
    const transcript = new Transcript();
    this.#started = promise;
    this.#stream = stream;
    this.#transcript = transcript;
    this.#retries = [];
    this.chunks = [];
    this.change({ problem: undefined });
    const read = async (): Promise<void> => {
      for await (const chunk of stream) {
        transcript.add(chunk);
        this.#note(chunk);
        resolve(true);
        if (isLastChunk(chunk)) onEnd();
      }
    };
    void read()
      .catch((problem: unknown) => this.change({ problem }))
      .finally(() => {
        this.#stream = undefined;
        resolve(false);
        this.change();
      });
    return promise;
  }

  async stop(): Promise<void> {
    // A cancel that overtook its create would use up the id without filling the turn's place.
    if (!(await this.#started)) return;
    await this.#stream?.cancel().catch((problem: unknown) => this.change({ problem }));
  }

  detach(): void {
    this.#stream?.detach();
  }

  #note(chunk: Chunk): void {
    this.chunks.push(chunk);
    const awaited = this.#retries.at(-1);
    if (awaited && chunk.type !== "cancelled") awaited.delayMs = undefined;
    if (chunk.type === "retry")
      this.#retries.push({ from: this.#target, to: targetName(chunk), error: chunk.error, delayMs: chunk.delay_ms });
    if (chunk.type === "start" || chunk.type === "retry") this.#target = targetName(chunk);
    this.change();
  }
}
