import type { Chunk } from "../../model/api/run.ts";
import { asObjects, type JsonObject, parseExactly } from "../../model/json.ts";
import { KIB } from "../../model/limits.ts";
import type { Store } from "../../platform/store.ts";
import type { RelayedChunk } from "../../providers/response/reader.ts";

/** Each checkpoint rewrites the tail, so from this size it becomes a page of its own. */
const PAGE_LENGTH = 32 * KIB;

/** A burst is paged without waiting for a checkpoint, which keeps memory flat. */
const MAX_TAIL_LENGTH = 512 * KIB;

/** A run's chunks, serialized once: the newest in memory, the rest in storage. */
export class Journal {
  /** The last chunk is out. */
  closed = false;

  readonly #store: Store;
  #tail: ChunkPage;
  #tailLength: number;
  /** The highest `seq` that viewers may see. */
  #published: number;
  #erased = false;
  #change: PromiseWithResolvers<void> | undefined;

  constructor(store: Store, tail: ChunkPage = { first: 1, lines: [] }) {
    this.#store = store;
    this.#tail = tail;
    this.#tailLength = tail.lines.reduce((length, line) => length + line.length, 0);
    this.#published = this.lastSeq;
  }

  get lastSeq(): number {
    return this.#tail.first + this.#tail.lines.length - 1;
  }

  get tail(): ChunkPage {
    return this.#tail;
  }

  /** The tail should be paged, and a checkpoint made, before more is appended. */
  get isFull(): boolean {
    return this.#tailLength > MAX_TAIL_LENGTH;
  }

  /** Adds a chunk, unseen until `publish`. Returns its length. */
  append(provider: string, body: RelayedChunk): number {
    const head = { seq: this.lastSeq + 1, type: body.type, provider };
    const json = JSON.stringify({ ...head, ...body, events: undefined });
    const line = body.events ? `${json}\t${JSON.stringify(body.events)}` : json;
    this.#tail.lines.push(line);
    this.#tailLength += line.length;
    return line.length;
  }

  publish(): void {
    if (this.#published === this.lastSeq) return;
    this.#published = this.lastSeq;
    this.#wake();
  }

  close(): void {
    this.closed = true;
    this.#published = this.lastSeq;
    this.#wake();
  }

  /** Resolves when there is more to read. */
  changed(): Promise<void> {
    this.#change ??= Promise.withResolvers();
    return this.#change.promise;
  }

  /** Moves a large tail to storage. The state that has the tail must be saved in the same transaction. */
  turnPage(): void {
    if (this.#tailLength >= PAGE_LENGTH) this.skipTo(this.lastSeq + 1);
  }

  /** Like `turnPage` at any size, and goes on from a higher `seq`. */
  skipTo(seq: number): void {
    if (this.#tail.lines.length > 0) this.#store.write(pageKey(this.lastSeq), this.#tail.lines.join("\n"), false);
    this.#tail = { first: seq, lines: [] };
    this.#tailLength = 0;
  }

  /** Its storage is gone, and may soon contain another run's pages. */
  markErased(): void {
    this.#erased = true;
  }

  hasAfter(seq: number): boolean {
    return seq < this.#published;
  }

  /** Some of the published chunks that follow a `seq`; undefined if there are none yet. */
  after(seq: number): ChunkPage | Promise<ChunkPage> | undefined {
    if (!this.hasAfter(seq)) return undefined;
    return seq + 1 >= this.#tail.first ? this.#slice(this.#tail, seq) : this.#stored(seq);
  }

  /** All that is published. */
  async *pages(): AsyncGenerator<ChunkPage> {
    for (let page = await this.after(0); page; page = await this.after(page.first + page.lines.length - 1)) yield page;
  }

  async *chunks(): AsyncGenerator<Chunk> {
    for await (const page of this.pages()) for (const line of page.lines) yield JSON.parse(splitLine(line)[0]);
  }

  async #stored(seq: number): Promise<ChunkPage> {
    const found = this.#erased ? undefined : await this.#store.first(pageKey(seq + 1), "page;");
    if (this.#erased) throw new Error("The run was erased.");
    // With no later page, the cursor is in the gap that a restart left before the tail.
    if (!found) return this.#slice(this.#tail, seq);
    const lines = found.text.split("\n");
    return this.#slice({ first: Number(found.key.slice("page:".length)) - lines.length + 1, lines }, seq);
  }

  #slice({ first, lines }: ChunkPage, seq: number): ChunkPage {
    const from = Math.max(first, seq + 1);
    return { first: from, lines: lines.slice(from - first, this.#published - first + 1) };
  }

  #wake(): void {
    this.#change?.resolve();
    this.#change = undefined;
  }
}

/** Pages are keyed by their last `seq`, so the first key above a cursor is the page to read. */
function pageKey(lastSeq: number): string {
  return `page:${String(lastSeq).padStart(16, "0")}`;
}

/** A journal's line is a chunk's JSON, and for a forwarded call a tab and its events. JSON has no raw tab. */
export function splitLine(line: string): [chunk: string, events: string | undefined] {
  const tab = line.indexOf("\t");
  return tab < 0 ? [line, undefined] : [line.slice(0, tab), line.slice(tab + 1)];
}

export function readLine(line: string): { chunk: Chunk; events: JsonObject[] | undefined } {
  const [chunk, events] = splitLine(line);
  return { chunk: JSON.parse(chunk), events: events === undefined ? undefined : asObjects(parseExactly(events)) };
}

/** The kind of the `unknown` chunk that only shows that a silent run is alive. */
export const HEARTBEAT = "heartbeat";

/** Chunks as JSON, with consecutive `seq`s from `first`. */
export interface ChunkPage {
  first: number;
  lines: string[];
}
