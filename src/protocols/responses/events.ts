import type { Chunk, LastChunk } from "../../model/api/run.ts";
import { asArray, asObject, asString, isObject, type JsonObject } from "../../model/json.ts";
import { isLastChunk } from "../../model/transcript.ts";
import type { RunFacts } from "../../run/plan.ts";
import { HEARTBEAT } from "../../run/stream/journal.ts";
import { Blocks } from "../common/blocks.ts";
import { type EventWriter, eventText, weirInfo } from "../common/event-writer.ts";
import { OutputItems } from "./items.ts";
import { describeEnding, type ResponseData, readData } from "./response-object.ts";

const TERMINAL = /^response\.(?:completed|incomplete|done)$/;

/** Turns one run's chunks, from its start, into the events of a Responses stream, or passes on a forwarded call's. */
export class ResponseEvents implements EventWriter {
  begun = false;

  readonly #facts: RunFacts;
  readonly #data: ResponseData;
  readonly #items: OutputItems;
  readonly #blocks: Blocks;
  /** Events up to this number are counted, but not written. */
  readonly #after: number;
  #number = 0;
  #lastSeq = 0;
  #model = "";
  #out = "";
  /** Set while the answer is a forwarded call's: the response as its provider last gave it, and its last event. */
  #relayed: { response: JsonObject; terminal?: JsonObject } | undefined;
  #final: JsonObject | undefined;

  constructor(facts: RunFacts, after: number = -1) {
    this.#facts = facts;
    this.#data = readData(facts);
    this.#after = after;
    this.#items = new OutputItems(facts.id, this.#data.forms, (event) => this.#send(event));
    this.#blocks = new Blocks(this.#items, { json: this.#data.json, serverTools: facts.serverTools });
  }

  /** The response as it stands. */
  get response(): JsonObject {
    const status = this.begun && this.#items.output.length > 0 ? "in_progress" : this.#firstStatus;
    return this.#final ?? { ...this.#opening(), status, output: this.#items.current };
  }

  add(chunk: Chunk, events: JsonObject[] | undefined): string {
    // A restart may have lost events that a client has seen, so no number of theirs is used again.
    if (chunk.seq > this.#lastSeq + 1) this.#number = Math.max(this.#number, chunk.seq);
    this.#lastSeq = chunk.seq;
    if (chunk.type === "start" || chunk.type === "retry") this.#model = chunk.model;

    if (events) for (const event of events) this.#relay(event);
    else if (chunk.type === "start" && this.#data.echo.background) this.#open();
    else if (chunk.type === "unknown" && chunk.metadata.kind === HEARTBEAT) this.#beat();
    else if (isLastChunk(chunk)) this.#end(chunk);
    else {
      if (chunk.type === "retry" && this.#relayed) this.#takeOver();
      this.#blocks.add(chunk);
    }
    const out = this.#out;
    this.#out = "";
    return out;
  }

  get #firstStatus(): string {
    return this.#data.echo.background && this.#lastSeq <= 1 ? "queued" : "in_progress";
  }

  #relay(event: JsonObject): void {
    this.#relayed ??= { response: {} };
    if (isObject(event.response)) this.#relayed.response = event.response;
    if (TERMINAL.test(asString(event.type))) this.#relayed.terminal = event;
    // A heartbeat, or the background, has opened the stream already.
    else if (!(this.begun && (event.type === "response.created" || event.type === "response.queued"))) {
      this.#send(isObject(event.response) ? { ...event, response: this.#ours(event.response) } : event);
      this.#items.follow(event);
    }
  }

  #takeOver(): void {
    this.#blocks.adopt(this.#items.openKind);
    this.#relayed = undefined;
  }

  #beat(): void {
    // Clients take this response instead of the one that they have built, so it has the output so far.
    if (this.begun) this.#send({ type: "response.in_progress", response: { ...this.response, status: "in_progress" } });
    else this.#open();
  }

  #end(last: LastChunk): void {
    const { terminal } = this.#relayed ?? {};
    const weir = weirInfo(last);
    if (terminal && last.type === "done") {
      const given = asObject(terminal.response);
      const output = asArray(given.output).length > 0 ? given.output : this.#items.current;
      this.#final = { ...this.#opening(), ...describeEnding(last), ...this.#ours(given), output, weir };
      this.#send({ ...terminal, response: { ...this.#ours(given), weir } });
    } else {
      if (this.#relayed) this.#blocks.adopt(this.#items.openKind);
      if (this.#items.openKind === "call" && this.#relayed) this.#items.close([], true);
      this.#blocks.add(last);
      const ending = describeEnding(last);
      const completed_at = ending.status === "completed" ? this.#finishedAt(last) : null;
      this.#final = { ...this.#opening(), ...ending, completed_at, output: this.#items.output, weir };
      // OpenAI's SDKs read an error flat, and the specification nested.
      const error = isObject(ending.error) && { ...ending.error, param: null };
      if (error) this.#send({ type: "error", ...error, error: { type: "server_error", ...error } });
      const type = `response.${ending.status === "cancelled" ? "incomplete" : ending.status}`;
      this.#send({ type, response: this.#final });
    }
    this.#out += "data: [DONE]\n\n";
  }

  #finishedAt({ ended_at }: LastChunk): number {
    return Math.floor((ended_at ? Date.parse(ended_at) : this.#facts.createdAt) / 1000);
  }

  /** A provider's response, with what Weir has done on its behalf. */
  #ours(response: JsonObject): JsonObject {
    const { background, previous_response_id } = this.#data.echo;
    const given = Object.entries({ background, previous_response_id }).filter(([, value]) => value);
    return { ...response, id: this.#facts.id, ...Object.fromEntries(given) };
  }

  #opening(): JsonObject {
    const { id, createdAt } = this.#facts;
    const created_at = Math.floor(createdAt / 1000);
    const own = { object: "response", created_at, completed_at: null, model: this.#model };
    const blank = { status: "in_progress", output: [], error: null, incomplete_details: null, usage: null };
    return this.#ours({ id, ...own, ...this.#data.echo, ...this.#relayed?.response, ...blank });
  }

  #open(): void {
    this.begun = true;
    this.#send({ type: "response.created", response: { ...this.#opening(), status: this.#firstStatus } });
    this.#send({ type: "response.in_progress", response: this.#opening() });
  }

  #send(event: JsonObject): void {
    if (!this.begun && event.type !== "response.created") this.#open();
    this.begun = true;
    const sequence_number = this.#number++;
    if (sequence_number > this.#after) this.#out += eventText({ ...event, sequence_number });
  }
}
