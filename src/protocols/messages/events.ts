import type { Chunk, FinishReason, LastChunk, Usage } from "../../model/api/run.ts";
import { asArray, asCount, asObject, asObjects, asString, type JsonObject, parseExactly } from "../../model/json.ts";
import { isLastChunk } from "../../model/transcript.ts";
import type { RunFacts } from "../../run/plan.ts";
import { type BlockSink, Blocks } from "../common/blocks.ts";
import { type EventWriter, eventText, weirInfo } from "../common/event-writer.ts";
import { seal } from "../common/read.ts";
import { failureBody } from "./errors.ts";

const STOP_REASONS: Record<FinishReason, string> = {
  stop: "end_turn",
  length: "max_tokens",
  tool_calls: "tool_use",
  content_filter: "refusal",
  other: "end_turn",
};

const DELTAS: Record<string, [type: string, field: string]> = {
  thinking: ["thinking_delta", "thinking"],
  tool_use: ["input_json_delta", "partial_json"],
  text: ["text_delta", "text"],
};

/** Turns one run's chunks, from its start, into the events of Anthropic's stream, or passes on a forwarded call's. */
export class MessageEvents implements EventWriter, BlockSink {
  begun = false;
  readonly snapshot = new MessageSnapshot();

  readonly #id: string;
  readonly #blocks: Blocks;
  #model = "";
  #usage: Usage | undefined;
  #out = "";
  /** Set while the answer is a forwarded call's: its last events, which wait for the run's figures. */
  #ending: JsonObject[] | undefined;

  constructor(facts: RunFacts & { json: boolean }) {
    this.#id = facts.id;
    this.#blocks = new Blocks(this, facts);
  }

  add(chunk: Chunk, events: JsonObject[] | undefined): string {
    if (chunk.type === "start" || chunk.type === "retry") this.#model = chunk.model;
    if (chunk.type === "usage") this.#usage = chunk.usage;
    if (events) for (const event of events) this.#relay(event);
    else if (chunk.type === "error") this.#out += eventText(failureBody(chunk.error));
    else {
      if (this.#ending && (chunk.type === "retry" || isLastChunk(chunk))) this.#takeOver(chunk);
      this.#blocks.add(chunk);
      if (isLastChunk(chunk)) this.#end(chunk);
    }
    const out = this.#out;
    this.#out = "";
    return out;
  }

  open(block: Parameters<BlockSink["open"]>[0]): void {
    const empty =
      block.kind === "reasoning" ? { type: "thinking", thinking: "", signature: "" } : { type: "text", text: "" };
    const content_block =
      block.kind === "call" ? { type: "tool_use", id: block.id, name: block.name, input: {} } : empty;
    this.#send({ type: "content_block_start", index: this.snapshot.blocks.length, content_block });
  }

  delta(text: string): void {
    const index = this.snapshot.open ?? 0;
    const [type, field] = DELTAS[asString(this.snapshot.blocks[index]?.type)] ?? ["text_delta", "text"];
    this.#send({ type: "content_block_delta", index, delta: { type, [field]: text } });
  }

  close(details: JsonObject[]): void {
    const index = this.snapshot.open ?? 0;
    const { type, signature } = this.snapshot.blocks[index] ?? {};
    if (type === "thinking" && !signature)
      this.#send({ type: "content_block_delta", index, delta: { type: "signature_delta", signature: seal(details) } });
    this.#send({ type: "content_block_stop", index });
  }

  /** Anthropic's own forms of these need its encrypted fields, so they are in `weir` instead. */
  source(): void {}
  tool(): void {}
  file(): void {}

  #relay(event: JsonObject): void {
    this.#ending ??= [];
    if (event.type === "message_delta" || event.type === "message_stop") this.#ending.push(event);
    else if (event.type === "message_start")
      this.#send({ ...event, message: { ...this.#opening(), ...asObject(event.message), id: this.#id } });
    else this.#send(event);
  }

  #takeOver(chunk: Chunk): void {
    const { open, blocks } = this.snapshot;
    const type = open === undefined ? undefined : blocks[open]?.type;
    this.#blocks.adopt(type === "text" ? "text" : type === "thinking" ? "reasoning" : type ? "call" : undefined);
    if (chunk.type === "retry") this.#ending = undefined;
  }

  #end(last: LastChunk): void {
    const files = last.message.files?.length && !this.#ending ? { files: last.message.files } : {};
    const weir = { ...weirInfo(last), ...files };
    const deltas = (this.#ending ?? []).filter((event) => event.type === "message_delta");
    const stop_reason = last.message.refused ? "refusal" : STOP_REASONS[last.finish_reason ?? "stop"];
    // A forwarded turn that came whole in its opening has no delta, and has said all this there.
    const said = this.snapshot.message?.stop_reason ? this.snapshot.message : undefined;
    const own = {
      type: "message_delta",
      delta: { stop_reason: said?.stop_reason ?? stop_reason, stop_sequence: null },
      usage: said?.usage ?? toMessagesUsage(last.usage),
    };
    for (const event of deltas.length > 0 ? deltas : [own]) this.#send({ ...event, weir });
    this.#send(this.#ending?.find((event) => event.type === "message_stop") ?? { type: "message_stop" });
  }

  #opening(): JsonObject {
    const usage = this.#usage ? toMessagesUsage(this.#usage) : { input_tokens: 0, output_tokens: 0 };
    const blank = { content: [], stop_reason: null, stop_sequence: null };
    return { id: this.#id, type: "message", role: "assistant", model: this.#model, ...blank, usage };
  }

  #send(event: JsonObject): void {
    if (!this.begun) {
      this.begun = true;
      if (event.type !== "message_start") this.#send({ type: "message_start", message: this.#opening() });
    }
    this.#out += eventText(event);
    this.snapshot.add(event);
  }
}

/** Anthropic counts the cache beside the input. */
function toMessagesUsage({ input_tokens, output_tokens, cached_tokens, cache_write_tokens }: Usage): JsonObject {
  return {
    input_tokens: Math.max(0, input_tokens - cached_tokens - cache_write_tokens),
    cache_creation_input_tokens: cache_write_tokens,
    cache_read_input_tokens: cached_tokens,
    output_tokens,
  };
}

/** The message that a client builds from the events so far. */
class MessageSnapshot {
  message: JsonObject | undefined;
  readonly blocks: JsonObject[] = [];
  /** The index of the block that has begun and not ended. */
  open: number | undefined;
  readonly #json = new Map<number, string>();

  add({ type, index: given, message, content_block, delta, usage, weir, ...more }: JsonObject): void {
    const index = Math.min(asCount(given) ?? 0, this.blocks.length);
    if (type === "message_start") {
      this.message = { ...asObject(message) };
      this.blocks.push(...asObjects(this.message.content));
    } else if (type === "content_block_start") {
      this.blocks[index] = { ...asObject(content_block) };
      this.open = index;
    } else if (type === "content_block_delta") this.#delta(index, asObject(delta));
    else if (type === "content_block_stop") {
      const [block, json] = [this.blocks[index], this.#json.get(index)];
      if (block && json) block.input = parseExactly(json) ?? {};
      this.open = undefined;
    } else if (type === "message_delta") {
      const counts = Object.entries(asObject(usage)).filter(([, value]) => value !== null);
      const all = { ...asObject(this.message?.usage), ...Object.fromEntries(counts) };
      this.message = { ...this.message, ...more, ...asObject(delta), usage: all, weir };
    }
  }

  #delta(index: number, { type, partial_json, citation, ...pieces }: JsonObject): void {
    this.blocks[index] ??= { type: type === "thinking_delta" ? "thinking" : "text" };
    const block = this.blocks[index];
    if (type === "input_json_delta") this.#json.set(index, (this.#json.get(index) ?? "") + asString(partial_json));
    else if (citation) block.citations = [...asArray(block.citations), citation];
    else
      for (const [field, value] of Object.entries(pieces))
        block[field] = typeof value === "string" ? asString(block[field]) + value : value;
  }
}
