import type { Chunk, FinishReason, LastChunk, RunError, Usage } from "../../model/api/run.ts";
import { asArray, asCount, asObject, asObjects, asString, type JsonObject, parseExactly } from "../../model/json.ts";
import { shortHash } from "../../model/text.ts";
import { isContent, isLastChunk } from "../../model/transcript.ts";
import type { RunFacts } from "../../run/plan.ts";
import { type BlockSink, Blocks } from "../common/blocks.ts";
import { type EventWriter, eventText, weirInfo } from "../common/event-writer.ts";
import { seal } from "../common/read.ts";
import { failureBody } from "./errors.ts";
import { StopFilter } from "./stop-filter.ts";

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

/** Begins the id of a search that Weir shows in Anthropic's form. Anthropic would not take it back. */
export const MADE_SEARCH = "srvtoolu_weir";

export interface MessageOptions {
  json: boolean;
  hidesThinking?: boolean;
  stops?: string[];
}

/** Turns one run's chunks, from its start, into the events of Anthropic's stream, or passes on a forwarded call's. */
export class MessageEvents implements EventWriter, BlockSink {
  begun = false;
  readonly snapshot = new MessageSnapshot();

  readonly #facts: RunFacts & MessageOptions;
  readonly #blocks: Blocks;
  readonly #stops: StopFilter;
  #model = "";
  #usage: Usage | undefined;
  #out = "";
  /** Set while the answer is a forwarded call's: its last events, which wait for the run's figures. */
  #ending: JsonObject[] | undefined;

  constructor(facts: RunFacts & MessageOptions) {
    this.#facts = facts;
    this.#stops = new StopFilter(facts.stops ?? []);
    this.#blocks = new Blocks(this, facts);
  }

  add(chunk: Chunk, events: JsonObject[] | undefined): string {
    if (chunk.type === "start" || chunk.type === "retry") this.#model = chunk.model;
    if (chunk.type === "usage") this.#usage = chunk.usage;
    if (events) for (const event of events) this.#relay(event);
    else if (chunk.type === "error") this.#fail(chunk.error);
    else {
      if (this.#ending && (chunk.type === "retry" || isLastChunk(chunk))) this.#takeOver(chunk);
      for (const shown of this.#filter(chunk)) this.#blocks.add(shown);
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

  /** These are in `weir`, and a search's links follow the answer. */
  source(): void {}
  tool(): void {}
  file(): void {}

  #fail(error: RunError): void {
    const { agent } = this.#facts;
    // Claude Code asks again after any error, unless a text has been finished. A call that is left open is not run.
    if (agent === "claude-code" && (error.code === "forbidden" || error.code === "budget_exceeded")) {
      if (this.snapshot.blocks[this.snapshot.open ?? -1]?.type !== "text") {
        this.open({ kind: "text" });
        this.delta("[The answer was stopped.]");
      }
      this.close([]);
    }
    this.#out += eventText(failureBody(error, agent));
  }

  #filter(chunk: Chunk): Chunk[] {
    const stops = this.#stops;
    if (chunk.type === "text_delta") return [{ ...chunk, text: stops.push(chunk.text) }];
    const isHidden =
      chunk.type === "reasoning_delta" ? this.#facts.hidesThinking || stops.met : isContent(chunk) && stops.met;
    if (isHidden) return [];
    const text = isContent(chunk) || isLastChunk(chunk) ? stops.finish() : "";
    return text ? [{ seq: chunk.seq, provider: chunk.provider, type: "text_delta", text }, chunk] : [chunk];
  }

  /** Claude Code reads a search's links from these two blocks. */
  #showSearch({ provider_tools = [], sources = [] }: LastChunk["message"]): void {
    const links = new Map(sources.flatMap(({ url, title }) => (url ? [[url, title ?? url]] : [])));
    if (links.size === 0) return;
    const { query, queries } = asObject(provider_tools.find(({ name }) => /search|grounding/.test(name))?.input);
    const id = `${MADE_SEARCH}${shortHash(this.#facts.id)}`;
    const content = [...links].map(([url, title]) => ({
      type: "web_search_result",
      url,
      title,
      encrypted_content: "",
      page_age: null,
    }));
    const use = {
      type: "server_tool_use",
      id,
      name: "web_search",
      input: { query: query ?? asArray(queries)[0] ?? "" },
    };
    for (const content_block of [use, { type: "web_search_tool_result", tool_use_id: id, content }]) {
      const { length: index } = this.snapshot.blocks;
      this.#send({ type: "content_block_start", index, content_block });
      this.#send({ type: "content_block_stop", index });
    }
  }

  /** A call that was cut must not be run, so it outweighs the whole ones before it. */
  #describeStop(last: LastChunk): JsonObject {
    const { stops = [] } = this.#facts;
    const stated = last.type === "done" ? last.stop_sequence : undefined;
    const met = this.#stops.met ?? (stated === null && stops.length === 1 ? stops[0] : stated);
    if (met !== undefined) return { stop_reason: "stop_sequence", stop_sequence: met };
    const reason =
      last.type === "done" && last.message.incomplete_tool_calls.length > 0 ? "length" : (last.finish_reason ?? "stop");
    return { stop_reason: last.message.refused ? "refusal" : STOP_REASONS[reason], stop_sequence: null };
  }

  #relay(event: JsonObject): void {
    this.#ending ??= [];
    if (event.type === "message_delta" || event.type === "message_stop") this.#ending.push(event);
    else if (event.type === "message_start")
      this.#send({ ...event, message: { ...this.#opening(), ...asObject(event.message), id: this.#facts.id } });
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
    if (!this.#ending) this.#showSearch(last.message);
    // A forwarded turn that came whole in its opening has no delta, and has said all this there.
    const said = this.snapshot.message?.stop_reason ? this.snapshot.message : undefined;
    const own = {
      type: "message_delta",
      delta: said ? { stop_reason: said.stop_reason, stop_sequence: null } : this.#describeStop(last),
      usage: said?.usage ?? toMessagesUsage(last.usage),
    };
    for (const event of deltas.length > 0 ? deltas : [own]) this.#send({ ...event, weir });
    this.#send(this.#ending?.find((event) => event.type === "message_stop") ?? { type: "message_stop" });
  }

  #opening(): JsonObject {
    // Most providers only count at the end, and an agent reads its context's size here.
    const usage = this.#usage
      ? toMessagesUsage(this.#usage)
      : { input_tokens: this.#facts.inputTokens?.() ?? 0, output_tokens: 0 };
    const blank = { content: [], stop_reason: null, stop_sequence: null };
    return { id: this.#facts.id, type: "message", role: "assistant", model: this.#model, ...blank, usage };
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
