import { watchAdmission } from "../../account/admission.ts";
import type { Admission, Credential } from "../../account/types.ts";
import type { WeirEnv } from "../../config/env.ts";
import { ConversationObject } from "../../conversation/conversation-object.ts";
import type { StoredConversation } from "../../conversation/stored-conversation.ts";
import type { TurnRow } from "../../conversation/turn-log.ts";
import type { Changes } from "../../platform/time.ts";
import { within } from "../../platform/time.ts";
import { Lines } from "../../providers/response/text-framing.ts";
import { RunHandle } from "../../run/api.ts";
import { HEARTBEAT_MS, STALL_MS, streamHeaders } from "../../run/stream/viewers.ts";
import type { StreamShape } from "./streams.ts";
import { RENDERERS } from "./streams.ts";

export const WATCH_HEADER = "weir-watch";

/** An open stream keeps its object awake, and billed, so one with no run ends after this long. */
const IDLE_MS = 120_000;

/** Stands for the end of a turn in an event's id. */
const END = Number.MAX_SAFE_INTEGER;

type Cursor = [turn: number, seq: number];

/** A request to follow a conversation. */
export interface Watch {
  user: string;
  forToken: boolean;
  admission?: Admission;
  /** The same credential, as Workers and objects of the last release name it. */
  pass?: Credential;
  shape: StreamShape;
  /** The last event that the watcher has. */
  after?: Cursor;
}

export function readEventId(text: string): Cursor | undefined {
  const [, turn, seq] = /^(\d{1,15})-(\d{1,15}|end)$/.exec(text) ?? [];
  return turn ? [Number(turn), seq === "end" ? END : Number(seq)] : undefined;
}

function writeEventId([turn, seq]: Cursor): string {
  return `${turn}-${seq === END ? "end" : seq}`;
}

/** A conversation's object, with the one stream of all its runs. Each watcher reads each run as any viewer does. */
export class WatchedConversation extends ConversationObject {
  override fetch(request: Request): Response {
    const watch: Watch = JSON.parse(decodeURIComponent(request.headers.get(WATCH_HEADER) ?? ""));
    const { conversation } = this;
    const active = conversation.state?.active?.turn;
    const after: Cursor = watch.after ?? (active ? [active, 0] : [conversation.turns.last, END]);
    const { readable, writable } = new IdentityTransformStream();
    this.ctx.waitUntil(new Watcher(this.env, conversation, writable, watch).follow(after, this.changes));
    const headers = { ...streamHeaders(RENDERERS[watch.shape].contentType), "weir-event-id": writeEventId(after) };
    return new Response(readable, { headers });
  }
}

class Watcher {
  readonly #env: WeirEnv;
  readonly #conversation: StoredConversation;
  readonly #writer: WritableStreamDefaultWriter<Uint8Array>;
  readonly #watch: Watch;

  constructor(env: WeirEnv, conversation: StoredConversation, output: WritableStream, watch: Watch) {
    this.#env = env;
    this.#conversation = conversation;
    this.#writer = output.getWriter();
    this.#watch = watch;
  }

  /** Never rejects: a watcher that is cut off comes back with its last id. */
  async follow([number, seq]: Cursor, changes: Changes): Promise<void> {
    const { user, shape, pass, admission = pass && { credential: pass, checkedAt: Date.now() } } = this.#watch;
    const { heartbeat } = RENDERERS[shape];
    const cutOff = (): Promise<void> => this.#writer.abort().catch(() => undefined);
    const stopWatching = admission && watchAdmission(this.#env, user, admission, cutOff);
    try {
      // Something has to be written for the headers to reach the client.
      await this.#write(heartbeat);
      for (let idleMs = 0; idleMs < IDLE_MS; ) {
        const turn = this.#conversation.turns.from(number + Number(seq === END));
        idleMs = turn ? 0 : idleMs + HEARTBEAT_MS;
        if (turn) {
          await this.#relay(turn, turn.number === number ? seq : 0);
          [number, seq] = [turn.number, END];
        } else if (!(await changes.next(HEARTBEAT_MS))) await this.#write(heartbeat);
      }
      // So that an EventSource which has had no event still comes back to the right event.
      if (shape === "sse") await this.#write(`id: ${writeEventId([number, seq])}\nretry: 1000\n\n`);
      await this.#writer.close();
    } catch {
      await cutOff();
    }
    stopWatching?.();
  }

  async #relay(turn: TurnRow, after: number): Promise<void> {
    const { user, forToken, shape } = this.#watch;
    const reply = { protocol: "weir", as: "ndjson", after, forToken, watching: turn.key };
    const response = await new RunHandle(this.#env, user, turn.id).stream(reply);
    // A run that was refused, or has expired, has no chunks.
    if (response.status !== 200 || !response.body) return;
    const lines = new Lines();
    let isOver = false;
    const toEvent = (line: string): string => {
      const [, seq, type] = /^\{"seq":(\d+),"type":"(\w+)"/.exec(line) ?? [];
      if (!seq) return RENDERERS[shape].heartbeat;
      isOver = type === "done" || type === "cancelled" || type === "error";
      const event_id = writeEventId([turn.number, isOver ? END : Number(seq)]);
      const more = type === "start" ? this.#conversation.readInput(turn) : { run_id: turn.id };
      const json = `${line.slice(0, -1)},${JSON.stringify({ ...more, event_id }).slice(1)}`;
      return shape === "sse" ? `id: ${event_id}\ndata: ${json}\n\n` : `${json}\n`;
    };
    for await (const bytes of response.body)
      await this.#write(lines.push(bytes).split("\n").slice(0, -1).map(toEvent).join(""));
    if (!isOver) throw new Error("The run's stream broke off.");
  }

  async #write(text: string): Promise<void> {
    const writing = text && this.#writer.write(new TextEncoder().encode(text)).then(() => true);
    if (writing && !(await within(STALL_MS, writing))) throw new Error("The watcher reads nothing.");
  }
}
