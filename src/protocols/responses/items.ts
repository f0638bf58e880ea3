import type { GeneratedFile, ProviderTool, Source } from "../../model/api/message.ts";
import {
  asArray,
  asCount,
  asObject,
  asObjects,
  asString,
  asText,
  type JsonObject,
  parseJson,
} from "../../model/json.ts";
import { extensionOf } from "../../model/media.ts";
import { codePointsBefore } from "../../model/text.ts";
import type { BlockKind, BlockSink } from "../common/blocks.ts";
import { seal } from "../common/read.ts";
import type { ResponseData } from "./response-object.ts";
import { findItemsRun, itemId } from "./response-object.ts";
import type { ToolForm } from "./tools.ts";

type Send = (event: JsonObject) => void;

const PREFIXES: Record<string, string> = {
  reasoning: "rs",
  message: "msg",
  function_call: "fc",
  custom_tool_call: "ctc",
};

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
    else if (
      /^response\.(?:output_text|refusal|reasoning_summary_text|function_call_arguments|custom_tool_call_input)\.delta$/.test(
        asString(type),
      )
    ) {
      if (!this.#item && type === "response.output_text.delta") this.#begin(this.output.length, this.#message("text"));
      this.#text += asText(delta);
    }
  }

  open(block: Parameters<BlockSink["open"]>[0]): void {
    const form = block.kind === "call" ? this.#forms.get(block.name) : undefined;
    const call = block.kind === "call" && {
      call_id: block.id,
      name: form?.name ?? block.name,
      namespace: form?.namespace,
      status: "in_progress",
    };
    const item = call
      ? this.#made(
          form?.custom
            ? { type: "custom_tool_call", ...call, input: "" }
            : { type: "function_call", ...call, arguments: "" },
        )
      : block.kind === "reasoning"
        ? this.#made({ type: "reasoning", summary: [] })
        : this.#message(block.kind);
    this.#begin(this.output.length, item);
    this.#send({
      type: "response.output_item.added",
      output_index: this.#open,
      item: item.content ? { ...item, content: [] } : item,
    });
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
    this.output[index] =
      item.type === "reasoning"
        ? { ...item, encrypted_content: seal(details) }
        : { ...item, status: cut ? "incomplete" : "completed" };
    this.#open = undefined;
    this.#send({ type: "response.output_item.done", output_index: index, item: this.output[index] });
    for (const [prefix, whole] of this.#waiting.splice(0)) this.#whole(prefix, whole);
  }

  source({ url = "", title = "", start = this.#before, end = this.#before }: Source): void {
    const { annotations } = this.#part;
    if (!Array.isArray(annotations) || !url) return;
    const place = (at: number): number =>
      codePointsBefore(this.#text, Math.max(0, Math.min(at - this.#before, this.#text.length)));
    const annotation = { type: "url_citation", url, title, start_index: place(start), end_index: place(end) };
    this.#event("output_text.annotation.added", { content_index: 0, annotation_index: annotations.length, annotation });
    annotations.push(annotation);
  }

  /** Other tools have no item, and are in `weir`. */
  tool({ name, input }: ProviderTool): void {
    if (!/^(?:web_|google_|browser_)?search|grounding/.test(name)) return;
    const { query, queries = query ? [query] : [] } = asObject(input);
    this.#whole("ws", {
      type: "web_search_call",
      action: { type: "search", query: asArray(queries)[0] ?? "", queries },
    });
  }

  file({ url, media_type }: GeneratedFile): void {
    this.#whole("ig", {
      type: "image_generation_call",
      output_format: extensionOf(media_type),
      result: url.slice(url.indexOf(",") + 1),
    });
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
    this.#send({
      type: "response.output_item.added",
      output_index,
      item: { ...item, status: "in_progress", result: undefined },
    });
    this.#send({ type: "response.output_item.done", output_index, item });
  }

  #begin(index: number, item: JsonObject): void {
    this.output[index] = item;
    this.#open = index;
    this.#text = "";
  }

  #message(kind: string): JsonObject {
    const part =
      kind === "refusal"
        ? { type: "refusal", refusal: "" }
        : { type: "output_text", text: "", annotations: [], logprobs: [] };
    return this.#made({ type: "message", status: "in_progress", role: "assistant", content: [part] });
  }

  #made(item: JsonObject): JsonObject {
    return { id: itemId(PREFIXES[asString(item.type)] ?? "item", this.#runId, this.output.length), ...item };
  }

  #filled(item: JsonObject): JsonObject {
    const text = this.#text;
    const part = { type: "output_text", ...this.#part };
    if (item.type === "message")
      return {
        ...item,
        content: [part.type === "refusal" ? { ...part, refusal: text } : { annotations: [], ...part, text }],
      };
    if (item.type === "reasoning") return { ...item, summary: text ? [{ type: "summary_text", text }] : [] };
    if (item.type === "function_call") return { ...item, arguments: text };
    if (item.type !== "custom_tool_call") return item;
    const { input } = findItemsRun(item.id) ? asObject(parseJson(text)) : {};
    return { ...item, input: typeof input === "string" ? input : text };
  }

  #event(type: string, fields: JsonObject): void {
    this.#send({ type: `response.${type}`, item_id: this.#item?.id, output_index: this.#open, ...fields });
  }
}
