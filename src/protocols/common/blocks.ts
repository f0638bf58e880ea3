import type { GeneratedFile, ProviderTool, Source, ToolCall } from "../../model/api/message.ts";
import type { Chunk, LastChunk } from "../../model/api/run.ts";
import { fromDetail } from "../../model/flat-message.ts";
import type { JsonObject } from "../../model/json.ts";
import { mayBeThinking, withoutThought } from "../../model/text.ts";
import { isLastChunk } from "../../model/transcript.ts";
import { withoutApprovals } from "./event-writer.ts";

export type BlockKind = "reasoning" | "text" | "refusal";

/** What a protocol of ordered blocks writes. One block is open at a time. */
export interface BlockSink {
  open(block: { kind: BlockKind } | { kind: "call"; id: string; name: string }): void;
  delta(text: string): void;
  /** `details` come with reasoning. `cut` says that the block is not whole. */
  close(details: JsonObject[], cut: boolean): void;
  /** These stand in the open text, or between blocks. */
  source(source: Source): void;
  tool(tool: ProviderTool): void;
  file(file: GeneratedFile): void;
}

interface PendingCall extends ToolCall {
  isWhole: boolean;
  isOpen: boolean;
}

/** Puts a run's chunks into blocks that follow one another, though calls may interleave and signatures come late. */
export class Blocks {
  readonly #sink: BlockSink;
  readonly #options: { json: boolean; serverTools: boolean };
  #unfencer: Unfencer | undefined;
  #open: BlockKind | "call" | undefined;
  #details: JsonObject[] = [];
  /** By index, until each is written to its end. */
  readonly #calls = new Map<number, PendingCall>();
  /** What has come in the middle of a call, and follows it. */
  readonly #waiting: [BlockKind, string][] = [];
  readonly #tools = new Set<string>();
  #hadCalls = false;
  #hadText = false;
  #stepBreak = "";

  constructor(sink: BlockSink, options: { json: boolean; serverTools: boolean }) {
    this.#sink = sink;
    this.#options = options;
    if (options.json) this.#unfencer = new Unfencer();
  }

  /** Takes over from a forwarded call, which has left this block open. */
  adopt(open: BlockKind | "call" | undefined): void {
    this.#open = open;
    this.#unfencer = undefined;
  }

  add(chunk: Chunk): void {
    const { json, serverTools } = this.#options;
    switch (chunk.type) {
      case "text_delta":
        // Only the last step's text is the JSON, and which step that is shows at the end.
        if (chunk.refused) this.#write("refusal", chunk.text);
        else if (!(json && serverTools)) this.#write("text", this.#unfencer?.push(chunk.text) ?? chunk.text);
        break;
      case "reasoning_delta":
        // What Weir's own calls need back is no use to the client, which never sees them.
        if (!serverTools) this.#details.push(...(chunk.reasoning_details ?? []));
        this.#write("reasoning", chunk.reasoning ?? "");
        break;
      case "tool_call_delta":
      case "tool_call":
        if (!serverTools) for (const call of chunk.tool_calls) this.#call(call, chunk.type === "tool_call");
        break;
      case "source":
        this.#sink.source(chunk.source);
        break;
      case "provider_tool":
        this.#tool(chunk.provider_tool);
        break;
      case "file":
        if (this.#open !== "call") this.#close();
        this.#sink.file(chunk.file);
        break;
      case "tool_result":
        if (this.#hadText) this.#stepBreak = "\n\n";
        break;
      default:
        if (isLastChunk(chunk)) this.#end(chunk);
    }
  }

  #tool(tool: ProviderTool): void {
    if (tool.output === undefined || this.#tools.has(tool.id) || this.#open === "call") return;
    this.#tools.add(tool.id);
    if (this.#open === "reasoning" || tool.at > 0) this.#close();
    this.#sink.tool(tool);
  }

  #end(last: LastChunk): void {
    const { message, finish_reason } = last;
    const { json, serverTools } = this.#options;
    this.#write("text", json && serverTools ? unfenced(message.content) : (this.#unfencer?.finish() ?? ""));
    if (serverTools && finish_reason === "tool_calls") {
      this.#details = [...message.reasoning_details];
      const calls = withoutApprovals(message.tool_calls, (last.type === "done" && last.approvals) || []);
      for (const [index, call] of calls.entries()) this.#call({ ...call, index }, true);
    }
    for (const index of this.#calls.keys()) this.#writeCall(index, true);
    this.#writeWaiting();
    this.#close(this.#open !== "call" && (last.type !== "done" || finish_reason === "length"));
    // Only a tool loop needs what came after the last block.
    if (this.#hadCalls && finish_reason === "tool_calls") this.#flushDetails();
  }

  #write(kind: BlockKind, delta: string): void {
    if (!delta) return;
    if (this.#calls.size > 0) return void this.#waiting.push([kind, delta]);
    if (this.#open !== kind) {
      this.#close();
      if (kind !== "reasoning" && !this.#hadText && this.#hasBlocks) this.#flushDetails();
      this.#open = kind;
      this.#sink.open({ kind });
    }
    this.#sink.delta(kind === "reasoning" ? delta : this.#stepBreak + delta);
    if (kind === "reasoning") return;
    this.#hadText = true;
    this.#stepBreak = "";
  }

  #call({ index, id, name, arguments: text }: Partial<ToolCall> & { index: number }, isWhole: boolean): void {
    const known = this.#calls.get(index);
    if (!known && !id) return;
    const call = known ?? { id: id ?? "", name: "", arguments: (isWhole && text) || "", isWhole, isOpen: false };
    if (!known && isWhole && !this.#options.serverTools) return;
    call.name ||= name ?? "";
    call.isWhole = isWhole;
    if (!isWhole) call.arguments += text;
    this.#calls.set(index, call);
    this.#hadCalls = true;
    // A call's signature follows its first piece, and belongs before it, so that piece waits for the next chunk.
    if (!known && !isWhole) return;
    for (const [first, { isWhole: ends }] of this.#calls) {
      this.#writeCall(first, ends);
      if (!ends) break;
    }
    this.#writeWaiting();
  }

  #writeWaiting(): void {
    if (this.#calls.size === 0) for (const [kind, delta] of this.#waiting.splice(0)) this.#write(kind, delta);
  }

  #writeCall(index: number, ends: boolean): void {
    const call = this.#calls.get(index);
    if (call?.name && !call.isOpen) {
      this.#close();
      this.#flushDetails();
      this.#open = "call";
      call.isOpen = true;
      this.#sink.open({ kind: "call", id: call.id, name: call.name });
    }
    if (call?.isOpen && call.arguments) {
      this.#sink.delta(call.arguments);
      call.arguments = "";
    }
    if (!ends) return;
    if (call?.isOpen) this.#close(!call.isWhole);
    this.#calls.delete(index);
  }

  get #hasBlocks(): boolean {
    return this.#details.some((detail) => fromDetail(detail).native?.block);
  }

  #flushDetails(): void {
    if (!this.#hasBlocks) return;
    this.#open = "reasoning";
    this.#sink.open({ kind: "reasoning" });
    this.#close();
  }

  #close(cut: boolean = false): void {
    if (this.#open) this.#sink.close(this.#open === "reasoning" ? this.#details.splice(0) : [], cut);
    this.#open = undefined;
  }
}

const OPENING = "```json";

/** Takes the code fence, and thinking aloud, off a JSON answer as it streams. A run accepts both, but OpenAI's clients parse the text as it is. */
export class Unfencer {
  #state: "undecided" | "fenced" | "bare" = "undecided";
  /** What may yet turn out to be a fence. */
  #held = "";

  push(delta: string): string {
    if (this.#state === "bare") return delta;
    if (this.#state === "fenced") return this.#inside(delta);
    const text = withoutThought(this.#held + delta).trimStart();
    const undecided = mayBeThinking(text) || OPENING.startsWith(text.slice(0, OPENING.length + 1).toLowerCase());
    this.#held = undecided ? text : "";
    if (undecided) return "";
    this.#state = text.startsWith("```") ? "fenced" : "bare";
    return this.#state === "bare" ? text : this.#inside(text.replace(/^```(?:json)?/i, ""));
  }

  finish(): string {
    const held = this.#held.trimEnd();
    return this.#state === "fenced" && held.endsWith("```") ? held.slice(0, -3) : this.#held;
  }

  #inside(delta: string): string {
    let end = delta.length;
    while (end > 0 && /[\s`]/.test(delta.charAt(end - 1))) end--;
    const sure = end > 0 ? this.#held + delta.slice(0, end) : "";
    this.#held = (end > 0 ? "" : this.#held) + delta.slice(end);
    return sure;
  }
}

export function unfenced(text: string): string {
  const unfencer = new Unfencer();
  return unfencer.push(text) + unfencer.finish();
}
