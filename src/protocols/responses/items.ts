import type { GeneratedFile, ProviderTool, Source } from "../../model/api/message.ts";
import {
  asArray,
  asCount,
  asObject,
  asObjects,
  asString,
  asText,
  type JsonObject,
  own,
  parseJson,
} from "../../model/json.ts";
import { findExtension } from "../../model/media.ts";
import { codePointsBefore } from "../../model/text.ts";
import type { BlockKind, BlockSink } from "../common/blocks.ts";
import { seal } from "../common/read.ts";
import type { ResponseData } from "./response-object.ts";
import { findItemsRun, itemId } from "./response-object.ts";
import type { ToolForm } from "./tools.ts";

type Send = (event: JsonObject) => void;

const PREFIXES = {
  reasoning: "rs",
  message: "msg",
  function_call: "fc",
  custom_tool_call: "ctc",
  tool_search_call: "tsc",
};

const TEXT_DELTA =
  /^response\.(?:output_text|refusal|reasoning_summary_text|function_call_arguments|custom_tool_call_input)\.delta$/;

/** Writes blocks as a response's output items, with the events that each kind needs, in their order. */
export class OutputItems implements BlockSink {
  /** By `output_index`; the open one is kept up to date. */
  readonly output: JsonObject[] = [];

  readonly #runId: string;
  readonly #forms: Map<string, ToolForm>;
  readonly #send: Send;
  #open: number | undefined;
  /** The open item's text, and the length of the answer's text before it. */
  #text = "";
  #before = 0;
  /** What came while an item was open, and follows it. */
  readonly #waiting: [prefix: string, item: JsonObject][] = [];

  constructor(runId: string, forms: ResponseData["forms"], send: Send) {
    this.#runId = runId;
    this.#forms = new Map(forms);
    this.#send = send;
  }

  /** The output so far, with the open item as far as it has come. */
  get current(): JsonObject[] {
    return this.output.map((item, index) => (index === this.#open ? this.#filled(item) : item));
  }

  /** The kind of block that a forwarded call has left open. */
  get openKind(): BlockKind | "call" | undefined {
    const type = this.#item?.type;
    return type === undefined ? undefined : type === "message" ? "text" : type === "reasoning" ? "reasoning" : "call";
  }

  /** Follows a forwarded call's event, so that its items can be closed if it breaks off. */
  follow({ type, output_index, item, delta, part }: JsonObject): void {
    const index = Math.min(asCount(output_index) ?? this.output.length, this.output.length);
    if (type === "response.output_item.added") this.#begin(index, { ...asObject(item) });
    else if (type === "response.output_item.done") {
      this.output[index] = asObject(item);
      if (this.#open === index) this.#open = undefined;
    } else if (type === "response.content_part.added" && this.#item) this.#item.content = [{ ...asObject(part) }];
    else if (TEXT_DELTA.test(asString(type))) {
      if (!this.#item && type === "response.output_text.delta") this.#begin(this.output.length, this.#message("text"));
      this.#text += asText(delta);
    }
  }

  open(block: Parameters<BlockSink["open"]>[0]): void {
    const item = block.kind === "call" ? this.#call(block) : this.#message(block.kind);
    this.#begin(this.output.length, item);
    const added = item.content ? { ...item, content: [] } : item;
    this.#send({ type: "response.output_item.added", output_index: this.#open, item: added });
    if (item.content) this.#event("content_part.added", { content_index: 0, part: this.#part });
  }

  delta(delta: string): void {
    const type = this.#item?.type;
    if (type === "reasoning" && !this.#text)
      this.#event("reasoning_summary_part.added", { summary_index: 0, part: { type: "summary_text", text: "" } });
    this.#text += delta;
    if (type === "reasoning") this.#event("reasoning_summary_text.delta", { summary_index: 0, delta });
    else if (type === "function_call") this.#event("function_call_arguments.delta", { delta });
    else if (this.#part.type === "refusal") this.#event("refusal.delta", { content_index: 0, delta });
    // A custom tool's input is inside JSON, and only known once that is whole.
    else if (type === "message") this.#event("output_text.delta", { content_index: 0, delta, logprobs: [] });
  }

  close(details: JsonObject[], cut: boolean): void {
    const index = this.#open;
    if (index === undefined) return;
    const item = this.#filled(this.output[index] as JsonObject);
    const text = this.#text;
    const [part] = asObjects(item.content ?? item.summary);
    if (item.type === "message") {
      this.#before += text.length;
      if (part?.type === "refusal") this.#event("refusal.done", { content_index: 0, refusal: text });
      else this.#event("output_text.done", { content_index: 0, text, logprobs: [] });
      this.#event("content_part.done", { content_index: 0, part });
    } else if (item.type === "reasoning" && text) {
      this.#event("reasoning_summary_text.done", { summary_index: 0, text });
      this.#event("reasoning_summary_part.done", { summary_index: 0, part });
    } else if (item.type === "function_call")
      this.#event("function_call_arguments.done", { name: item.name, arguments: text });
    else if (item.type === "custom_tool_call") {
      if (findItemsRun(item.id)) this.#event("custom_tool_call_input.delta", { delta: item.input });
      this.#event("custom_tool_call_input.done", { input: item.input });
    }
    const ending =
      item.type === "reasoning" ? { encrypted_content: seal(details) } : { status: cut ? "incomplete" : "completed" };
    this.output[index] = { ...item, ...ending };
    this.#open = undefined;
    this.#send({ type: "response.output_item.done", output_index: index, item: this.output[index] });
    for (const [prefix, whole] of this.#waiting.splice(0)) this.#whole(prefix, whole);
  }

  source({ url = "", title = "", start = this.#before, end = this.#before }: Source): void {
    const { annotations } = this.#part;
    if (!Array.isArray(annotations) || !url) return;
    const offset = (at: number): number =>
      codePointsBefore(this.#text, Math.max(0, Math.min(at - this.#before, this.#text.length)));
    const annotation = { type: "url_citation", url, title, start_index: offset(start), end_index: offset(end) };
    this.#event("output_text.annotation.added", { content_index: 0, annotation_index: annotations.length, annotation });
    annotations.push(annotation);
  }

  /** Other tools have no item, and are in `weir`. */
  tool({ name, input }: ProviderTool): void {
    if (!/^(?:web_|google_|browser_)?search|grounding/.test(name)) return;
    const { query, queries = query ? [query] : [] } = asObject(input);
    const action = { type: "search", query: asArray(queries)[0] ?? "", queries };
    this.#whole("ws", { type: "web_search_call", action });
  }

  file({ url, media_type }: GeneratedFile): void {
    const result = url.slice(url.indexOf(",") + 1);
    this.#whole("ig", { type: "image_generation_call", output_format: findExtension(media_type), result });
  }

  get #item(): JsonObject | undefined {
    return this.#open === undefined ? undefined : this.output[this.#open];
  }

  get #part(): JsonObject {
    return asObjects(this.#item?.content)[0] ?? {};
  }

  #whole(prefix: string, fields: JsonObject): void {
    if (this.#open !== undefined) return void this.#waiting.push([prefix, fields]);
    const output_index = this.output.length;
    const item = { id: itemId(prefix, this.#runId, output_index), ...fields, status: "completed" };
    this.output.push(item);
    const added = { ...item, status: "in_progress", result: undefined };
    this.#send({ type: "response.output_item.added", output_index, item: added });
    this.#send({ type: "response.output_item.done", output_index, item });
  }

  #begin(index: number, item: JsonObject): void {
    this.output[index] = item;
    this.#open = index;
    this.#text = "";
  }

  #call({ id, name }: { id: string; name: string }): JsonObject {
    const form = this.#forms.get(name);
    const call = { call_id: id, name: form?.name ?? name, namespace: form?.namespace, status: "in_progress" };
    if (form?.search)
      return this.#made({
        type: "tool_search_call",
        call_id: id,
        execution: "client",
        status: "in_progress",
        arguments: {},
      });
    if (form?.custom) return this.#made({ type: "custom_tool_call", ...call, input: "" });
    return this.#made({ type: "function_call", ...call, arguments: "" });
  }

  #message(kind: BlockKind): JsonObject {
    if (kind === "reasoning") return this.#made({ type: kind, summary: [] });
    const text = { type: "output_text", text: "", annotations: [], logprobs: [] };
    const part = kind === "refusal" ? { type: "refusal", refusal: "" } : text;
    return this.#made({ type: "message", status: "in_progress", role: "assistant", content: [part] });
  }

  #made(item: JsonObject): JsonObject {
    return { id: itemId(own(PREFIXES, asString(item.type)) ?? "item", this.#runId, this.output.length), ...item };
  }

  #filled(item: JsonObject): JsonObject {
    const text = this.#text;
    const part = { type: "output_text", ...this.#part };
    const filled = part.type === "refusal" ? { ...part, refusal: text } : { annotations: [], ...part, text };
    if (item.type === "message") return { ...item, content: [filled] };
    if (item.type === "reasoning") return { ...item, summary: text ? [{ type: "summary_text", text }] : [] };
    if (item.type === "function_call") return { ...item, arguments: text };
    if (item.type === "tool_search_call" && text) return { ...item, arguments: parseJson(text) ?? {} };
    if (item.type !== "custom_tool_call") return item;
    const { input } = findItemsRun(item.id) ? asObject(parseJson(text)) : {};
    return { ...item, input: typeof input === "string" ? input : text };
  }

  #event(type: string, fields: JsonObject): void {
    this.#send({ type: `response.${type}`, item_id: this.#item?.id, output_index: this.#open, ...fields });
  }
}
