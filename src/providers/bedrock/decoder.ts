import type { FinishReason } from "../../model/api/run.ts";
import {
  asArray,
  asCount,
  asObject,
  asObjects,
  asString,
  isObject,
  type JsonObject,
  own,
  parseJson,
} from "../../model/json.ts";
import type { UsageReport } from "../../model/usage.ts";
import { STOP_REASONS as CLAUDE_STOP_REASONS } from "../anthropic/decoder.ts";
import type { Decoder } from "../format.ts";
import type { Answer } from "../response/answer.ts";
import { readServiceTier, reconciled } from "../response/usage.ts";

const STOP_REASONS: Record<string, FinishReason> = {
  ...CLAUDE_STOP_REASONS,
  content_filtered: "content_filter",
  guardrail_intervened: "content_filter",
};

export class ConverseDecoder implements Decoder {
  readonly #answer: Answer;
  /** The blocks that are calls for the caller; the provider's own tools look much the same. */
  readonly #calls = new Set<number>();
  readonly #thoughts = new Map<number, { text: string; signature: string }>();
  /** The provider's own tools and their results, and the texts that may be cited, while their blocks are open. */
  readonly #uses = new Map<number, { start: JsonObject; input: string }>();
  readonly #results = new Map<number, { start: JsonObject; content: unknown[] }>();
  readonly #texts = new Map<number, { start?: number; citations: JsonObject[] }>();

  constructor(answer: Answer) {
    this.#answer = answer;
    answer.keepOrder();
  }

  event(event: JsonObject, name: string | undefined): void {
    const index = asCount(event.contentBlockIndex) ?? 0;
    if (name === "contentBlockDelta") this.#delta(index, asObject(event.delta));
    else if (name === "contentBlockStart") this.#start(index, asObject(event.start));
    else if (name === "contentBlockStop") this.#stop(index);
    else if (name === "messageStop") this.#finish(event);
    else if (name === "metadata") this.#metadata(event);
    else if (name === "body" && event.output) this.#whole(event);
    else if (name !== "messageStart" && !event.error) this.#answer.unknown(name ?? "event");
  }

  end(): void {
    for (const index of this.#texts.keys()) this.#cite(index);
  }

  #start(index: number, start: JsonObject): void {
    const { toolUseId, name, type = "tool_use" } = asObject(start.toolUse);
    if (start.toolUse && type === "tool_use") {
      this.#calls.add(index);
      this.#answer.toolCall({ slot: index, id: asString(toolUseId), name: asString(name) });
    } else if (isObject(start.toolUse)) {
      this.#uses.set(index, { start: start.toolUse, input: "" });
      this.#answer.providerTool({ id: asString(toolUseId), name: asString(name) });
    } else if (isObject(start.toolResult)) this.#results.set(index, { start: start.toolResult, content: [] });
    else for (const kind of Object.keys(start)) this.#answer.unknown(kind);
  }

  #delta(index: number, delta: JsonObject): void {
    const answer = this.#answer;
    const { input } = asObject(delta.toolUse);
    const json = isObject(input) ? JSON.stringify(input) : asString(input);
    const [use, result] = [this.#uses.get(index), this.#results.get(index)];
    if (typeof delta.text === "string") {
      const start = answer.text(delta.text);
      if (delta.text) this.#textAt(index).start ??= start;
    } else if (isObject(delta.reasoningContent)) this.#reasoning(index, delta.reasoningContent);
    else if (isObject(delta.citation)) this.#textAt(index).citations.push(delta.citation);
    else if (this.#calls.has(index)) answer.toolCall({ slot: index, arguments: json });
    else if (use) use.input += json;
    else if (result) result.content.push(...asArray(delta.toolResult));
    else for (const kind of Object.keys(delta)) answer.unknown(kind);
  }

  #reasoning(index: number, content: JsonObject): void {
    const { redactedContent } = content;
    const { text, signature } = asObject(content.reasoningText ?? content);
    const so = this.#thoughts.get(index) ?? { text: "", signature: "" };
    this.#thoughts.set(index, { text: so.text + asString(text), signature: so.signature + asString(signature) });
    this.#answer.reasoning(asString(text), redactedContent ? { redactedContent } : undefined);
  }

  #stop(index: number): void {
    const reasoningText = this.#thoughts.get(index);
    this.#thoughts.delete(index);
    if (reasoningText?.signature) this.#answer.reasoning("", { reasoningText });
    if (this.#calls.delete(index)) this.#answer.closeToolCall(index);
    this.#cite(index);
    this.#closeProviderTool(index);
  }

  #closeProviderTool(index: number): void {
    const answer = this.#answer;
    const [use, result] = [this.#uses.get(index), this.#results.get(index)];
    const id = asString((use ?? result)?.start.toolUseId);
    if (use) {
      const input = parseJson(use.input) ?? {};
      answer.providerTool({ id, input });
      answer.keepToolBlock({ toolUse: { ...use.start, input } }, { opens: id });
    } else if (result) {
      answer.providerTool({ id, output: result.content });
      answer.keepToolBlock({ toolResult: { ...result.start, content: result.content } }, { closes: id });
    }
    this.#uses.delete(index);
    this.#results.delete(index);
  }

  #textAt(index: number): { start?: number; citations: JsonObject[] } {
    const text = this.#texts.get(index) ?? { citations: [] };
    this.#texts.set(index, text);
    return text;
  }

  #cite(index: number): void {
    const answer = this.#answer;
    const end = answer.content.length;
    const { start = end, citations = [] } = this.#texts.get(index) ?? {};
    this.#texts.delete(index);
    for (const { title, source, location, sourceContent } of citations) {
      const { url = source, domain } = asObject(asObject(location).web);
      const snippet = asObjects(sourceContent).map((each) => asString(each.text));
      const range = start < end ? { start, end } : undefined;
      answer.source({ url, title: title ?? domain, snippet: snippet.join("\n") }, range);
    }
    if (citations.length > 0 && start < end) answer.keepCitations(citations, start);
  }

  #finish({ stopReason, additionalModelResponseFields }: JsonObject): void {
    const reason = asString(stopReason);
    this.#answer.finish(reason, own(STOP_REASONS, reason), asObject(additionalModelResponseFields).stop_sequence);
    this.#answer.paused = reason === "pause_turn";
    this.#answer.refused = reason === "refusal";
    this.#answer.ended = this.#answer.report !== undefined;
  }

  #metadata(event: JsonObject): void {
    const answer = this.#answer;
    answer.model = asString(asObject(asObject(event.trace).promptRouter).invokedModelId) || undefined;
    if (event.trace) answer.unknown("trace");
    if (isObject(event.usage)) answer.usage(readUsage(event.usage, event));
    answer.ended = answer.finishReason !== undefined;
  }

  /** The answer of Converse, from a server that did not stream. */
  #whole(response: JsonObject): void {
    for (const [index, block] of asObjects(asObject(asObject(response.output).message).content).entries()) {
      const { toolUse, toolResult, citationsContent } = block;
      if (toolUse || toolResult) this.#start(index, block);
      if (isObject(citationsContent)) {
        for (const part of asObjects(citationsContent.content)) this.#delta(index, part);
        for (const citation of asObjects(citationsContent.citations)) this.#delta(index, { citation });
      } else this.#delta(index, toolResult ? { toolResult: asObject(toolResult).content } : block);
      this.#stop(index);
    }
    this.#finish(response);
    this.#metadata(response);
  }
}

function readUsage(usage: JsonObject, metadata: JsonObject): UsageReport {
  const cached = asCount(usage.cacheReadInputTokens) ?? 0;
  const cacheWrite = asCount(usage.cacheWriteInputTokens) ?? 0;
  const uncached = asCount(usage.inputTokens);
  const input = uncached === undefined ? undefined : uncached + cached + cacheWrite;
  return {
    ...reconciled({ input, output: asCount(usage.outputTokens), cached, cacheWrite }, asCount(usage.totalTokens)),
    cacheWriteHour: asCount(asObjects(usage.cacheDetails).find((detail) => detail.ttl === "1h")?.inputTokens),
    serviceTier: readServiceTier(asObject(metadata.serviceTier).type),
    extras: [
      ...(asObject(metadata.trace).guardrail ? ["guardrails"] : []),
      ...(Object.values(asObject(usage.serverToolUsage)).some(Boolean) ? ["the provider's own tools"] : []),
    ],
  };
}
