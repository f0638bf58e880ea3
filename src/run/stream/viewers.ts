import { Timer } from "../../platform/time.ts";
import type { ChunkPage, Journal } from "./journal.ts";

/** Proxies drop connections that are silent for 30 to 60 seconds. */
export const HEARTBEAT_MS = 15_000;

/** A viewer that reads nothing for this long is dropped, or it would keep the object awake for ever. It can resume. */
export const STALL_MS = 300_000;

const encoder = new TextEncoder();

/** Writes chunks in the shape that a viewer asked for. Viewers that get the same object share what it renders. */
export interface Renderer {
  contentType: string;
  heartbeat: string | (() => string);
  render(page: ChunkPage): string;
  /** Delays the headers: settles at the first content, or with the response for a run that fails before it. */
  earlyFailure?: Promise<Response | undefined>;
}

export const SSE = { contentType: "text/event-stream; charset=utf-8", heartbeat: ": keep-alive\n\n" };

/** `no-transform` keeps compression, which would gather chunks, off the stream. */
export function streamHeaders(contentType: string): Record<string, string> {
  return { "content-type": contentType, "cache-control": "no-store, no-transform", "x-accel-buffering": "no" };
}

export interface ViewerOptions {
  /** The request's. */
  signal: AbortSignal;
  isPassive?: boolean;
  /** Begins to watch for a reason to cut the viewer off, and returns what stops that. */
  guard?(cutOff: () => void): () => void;
}

interface Viewer {
  writer: WritableStreamDefaultWriter<Uint8Array>;
  renderer: Renderer;
  heartbeat: Timer;
  writing: boolean;
  /** Its leaving or staying says nothing about whether the run is wanted. */
  isPassive: boolean;
  stopGuard?(): void;
  lastWriteAt: number;
}

/** The open streams of one run. Each is only a cursor into the journal, so a slow one slows nobody. */
export class Viewers {
  /** Called whenever `count` changes. */
  onCount: (() => void) | undefined;

  readonly #journal: Journal;
  readonly #heartbeatMs: number;
  readonly #viewers = new Set<Viewer>();
  #emptied: PromiseWithResolvers<void> | undefined;
  /** Viewers that keep up all want the same bytes next. */
  #rendered: { renderer: Renderer; first: number; count: number; bytes: Uint8Array } | undefined;

  constructor(journal: Journal, heartbeatMs: number) {
    this.#journal = journal;
    this.#heartbeatMs = heartbeatMs;
  }

  get count(): number {
    return [...this.#viewers].filter((viewer) => !viewer.isPassive).length;
  }

  /** Streams the chunks that follow a `seq`, to the last one. */
  attach(after: number, renderer: Renderer, { signal, isPassive = false, guard }: ViewerOptions): Response {
    const { readable, writable } = new IdentityTransformStream();
    const writer = writable.getWriter();
    const viewer: Viewer = {
      writer,
      renderer,
      heartbeat: new Timer(),
      writing: false,
      isPassive,
      lastWriteAt: Date.now(),
    };
    viewer.stopGuard = guard?.(() => this.#cutOff(viewer));
    this.#viewers.add(viewer);
    if (!viewer.isPassive) this.onCount?.();
    this.#beat(viewer);
    const drop = (): void => this.#drop(viewer);
    this.#pump(viewer, after).then(drop, drop);
    // A client that leaves before it has the response never reads it, so no write to it would ever fail.
    if (signal.aborted) this.#cutOff(viewer);
    else signal.addEventListener("abort", () => this.#cutOff(viewer));
    return new Response(readable, { headers: streamHeaders(renderer.contentType) });
  }

  /** Resolves when every viewer has left. */
  async gone(): Promise<void> {
    if (this.#viewers.size === 0) return;
    this.#emptied ??= Promise.withResolvers();
    await this.#emptied.promise;
  }

  async #pump(viewer: Viewer, after: number): Promise<void> {
    const journal = this.#journal;
    let cursor = after;
    while (this.#viewers.has(viewer)) {
      // Even a cursor beyond the journal gets the last chunk.
      const page = await journal.after(journal.closed ? Math.min(cursor, journal.lastSeq - 1) : cursor);
      if (page && page.lines.length > 0) {
        cursor = page.first + page.lines.length - 1;
        const isLast = journal.closed && cursor === journal.lastSeq;
        await this.#write(viewer, this.#bytes(viewer.renderer, page));
        if (isLast) return;
      } else if (!journal.closed && (page || !journal.hasAfter(cursor))) await journal.changed();
    }
  }

  #bytes(renderer: Renderer, page: ChunkPage): Uint8Array {
    const last = this.#rendered;
    if (last?.renderer === renderer && last.first === page.first && last.count === page.lines.length) return last.bytes;
    const bytes = encoder.encode(renderer.render(page));
    this.#rendered =
      this.#viewers.size > 1 ? { renderer, first: page.first, count: page.lines.length, bytes } : undefined;
    return bytes;
  }

  /** Resolves once the client has taken the bytes. Whatever is published meanwhile goes out in one write. */
  async #write(viewer: Viewer, bytes: Uint8Array): Promise<void> {
    if (bytes.length === 0) return;
    viewer.writing = true;
    viewer.lastWriteAt = Date.now();
    await viewer.writer.write(bytes);
    viewer.writing = false;
  }

  /** A hang-up may only show as a failed write, so heartbeats also find the clients that have gone. */
  #beat(viewer: Viewer): void {
    const silence = Date.now() - viewer.lastWriteAt;
    if (viewer.writing && silence >= STALL_MS) {
      this.#cutOff(viewer);
      return;
    }
    const due = silence >= this.#heartbeatMs;
    const { heartbeat } = viewer.renderer;
    const text = due && !viewer.writing && (typeof heartbeat === "string" ? heartbeat : heartbeat());
    if (text) this.#write(viewer, encoder.encode(text)).catch(() => this.#drop(viewer));
    viewer.heartbeat.start(due ? this.#heartbeatMs : this.#heartbeatMs - silence, () => this.#beat(viewer));
  }

  #cutOff(viewer: Viewer): void {
    viewer.writer.abort().catch(() => undefined);
    this.#drop(viewer);
  }

  #drop(viewer: Viewer): void {
    if (!this.#viewers.delete(viewer)) return;
    viewer.heartbeat.stop();
    viewer.stopGuard?.();
    viewer.writer.close().catch(() => undefined);
    if (!viewer.isPassive) this.onCount?.();
    if (this.#viewers.size > 0) return;
    this.#rendered = undefined;
    this.#emptied?.resolve();
    this.#emptied = undefined;
  }
}
