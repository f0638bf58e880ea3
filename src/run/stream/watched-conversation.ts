import { callAccount } from "../../account/api.ts";
import type { WeirEnv } from "../../config/env.ts";
import { ConversationObject } from "../../conversation/conversation-object.ts";
import type { StoredConversation } from "../../conversation/stored-conversation.ts";
import type { TurnRow } from "../../conversation/turn-log.ts";
import { END, eventId, WATCH_HEADER, type Watch } from "../../conversation/watch.ts";
import type { JsonObject } from "../../model/json.ts";
import { unlessOlder } from "../../platform/objects.ts";
import { type Changes, within } from "../../platform/time.ts";
import { NDJSON, SSE } from "../../protocols/protocol.ts";
import { RunHandle } from "../api.ts";
import { HEARTBEAT_MS, STALL_MS } from "./viewers.ts";

/** An open stream keeps its object awake, and billed, so one with no run ends after this long. */
const IDLE_MS = 120_000;

const RECHECK_MS = 10_000;

const FRAMES = { sse: SSE, ndjson: NDJSON };

/** A conversation's object, with the one stream of all its runs. Each watcher reads each run as any viewer does. */
export class WatchedConversation extends ConversationObject {
  override fetch(request: Request): Response {
    const watch: Watch = JSON.parse(decodeURIComponent(request.headers.get(WATCH_HEADER) ?? ""));
    const { conversation, changes } = ConversationObject.flatParts(this);
    const active = conversation.state?.active?.turn;
    const [turn, seq] = watch.after ?? (active ? [active, 0] : [conversation.turns.last, END]);
    const { readable, writable } = new IdentityTransformStream();
    const watcher = new Watcher(this.env, conversation, writable.getWriter(), watch, { turn, seq });
    this.ctx.waitUntil(watcher.follow(changes));
    const headers = {
      "content-type": FRAMES[watch.shape].contentType,
      "cache-control": "no-store, no-transform",
      "x-accel-buffering": "no",
      "weir-event-id": eventId(turn, seq),
    };
    return new Response(readable, { headers });
  }
}

class Watcher {
  readonly #env: WeirEnv;
  readonly #conversation: StoredConversation;
  readonly #writer: WritableStreamDefaultWriter<Uint8Array>;
  readonly #watch: Watch;
  #at: { turn: number; seq: number };
  #admittedAt = Date.now();

  constructor(
    env: WeirEnv,
    conversation: StoredConversation,
    writer: WritableStreamDefaultWriter<Uint8Array>,
    watch: Watch,
    at: { turn: number; seq: number },
  ) {
    this.#env = env;
    this.#conversation = conversation;
    this.#writer = writer;
    this.#watch = watch;
    this.#at = at;
  }

  /** Never rejects: a watcher that is cut off comes back with its last id. */
  async follow(changes: Changes): Promise<void> {
    const { heartbeat } = FRAMES[this.#watch.shape];
    try {
      // Something has to be written for the headers to reach the client.
      await this.#write(heartbeat);
      for (let idleMs = 0; idleMs < IDLE_MS && (await this.#isAdmitted()); ) {
        const turn = this.#conversation.turns.from(this.#at.turn + Number(this.#at.seq === END));
        idleMs = turn ? 0 : idleMs + HEARTBEAT_MS;
        if (turn) await this.#relay(turn);
        else if (!(await changes.next(HEARTBEAT_MS))) await this.#write(heartbeat);
      }
      // So that an EventSource which has had no event still comes back to the right place.
      if (this.#watch.shape === "sse")
        await this.#write(`id: ${eventId(this.#at.turn, this.#at.seq)}\nretry: 1000\n\n`);
      await this.#writer.close();
    } catch {
      await this.#writer.abort().catch(() => undefined);
    }
  }

  /** A stream outlasts the check that opened it, and must not outlast a block or a revocation. */
  async #isAdmitted(): Promise<boolean> {
    const { user, pass } = this.#watch;
    if (!pass || Date.now() - this.#admittedAt < RECHECK_MS) return true;
    this.#admittedAt = Date.now();
    return (await callAccount(this.#env, user, (account) => account.admits(pass)).catch(unlessOlder)) !== false;
  }

  async #relay(turn: TurnRow): Promise<void> {
    const { user, forToken, shape } = this.#watch;
    const after = turn.number === this.#at.turn ? this.#at.seq : 0;
    const response = await new RunHandle(this.#env, user, turn.id).stream({
      protocol: "weir",
      as: "ndjson",
      after,
      forToken,
      watching: turn.key,
    });
    // A run that was refused, or has expired, has no chunks.
    const body = response.status === 200 ? response.body : null;
    let pending = "";
    let isOver = body === null;
    for await (const text of body?.pipeThrough(new TextDecoderStream()) ?? []) {
      const lines = text.split("\n");
      lines[0] = pending + lines[0];
      pending = lines.pop() ?? "";
      const events = lines.map((line) => {
        const [, seq, type] = /^\{"seq":(\d+),"type":"(\w+)"/.exec(line) ?? [];
        if (!seq) return FRAMES[shape].heartbeat;
        isOver = type === "done" || type === "cancelled" || type === "error";
        const id = eventId(turn.number, isOver ? END : Number(seq));
        const json = `${line.slice(0, -1)},${JSON.stringify({ ...(type === "start" ? this.#inputOf(turn) : { run_id: turn.id }), event_id: id }).slice(1)}`;
        return shape === "sse" ? `id: ${id}\ndata: ${json}\n\n` : `${json}\n`;
      });
      await this.#write(events.join(""));
    }
    if (!isOver) throw new Error("The run's stream broke off.");
    this.#at = { turn: turn.number, seq: END };
  }

  #inputOf({ number, start, count }: TurnRow): JsonObject {
    const { log, state } = this.#conversation;
    // An edit that is under way has put its own messages in the places that it has cut.
    const cut = state?.active && state.active.turn !== number ? state.active.start : Number.POSITIVE_INFINITY;
    return { input: log.read(start, Math.max(start, Math.min(start + count, cut))), messages_before: start - 1 };
  }

  async #write(text: string): Promise<void> {
    const written =
      text === "" ||
      (await within(
        STALL_MS,
        this.#writer.write(new TextEncoder().encode(text)).then(() => true),
      ));
    if (!written) throw new Error("The watcher reads nothing.");
  }
}
