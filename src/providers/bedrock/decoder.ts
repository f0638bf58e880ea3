import { asCount, asObject, asObjects, asString, isObject, type JsonObject, own } from "../../model/helpers/json.ts";
import type { FinishReason } from "../../model/run.ts";
import type { UsageReport } from "../../model/usage.ts";
import { STOP_REASONS as CLAUDE_STOP_REASONS } from "../anthropic/decoder.ts";
import type { Decoder } from "../format.ts";
import { serviceTierExtras } from "../openai-chat/usage.ts";
import type { Answer } from "../response/answer.ts";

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

  constructor(answer: Answer) {
    this.#answer = answer;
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

  #start(index: number, start: JsonObject): void {
    const { toolUseId, name, type = "tool_use" } = asObject(start.toolUse);
    if (start.toolUse && type === "tool_use") {
      this.#calls.add(index);
      this.#answer.toolCall({ slot: index, id: asString(toolUseId), name: asString(name) });
    } else for (const kind of Object.keys(start)) this.#answer.unknown(kind);
  }

  #delta(index: number, delta: JsonObject): void {
    const answer = this.#answer;
    if (typeof delta.text === "string") answer.text(delta.text);
    else if (isObject(delta.reasoningContent)) this.#reasoning(index, delta.reasoningContent);
    else if (this.#calls.has(index)) {
      const { input } = asObject(delta.toolUse);
      answer.toolCall({ slot: index, arguments: isObject(input) ? JSON.stringify(input) : asString(input) });
    } else for (const kind of Object.keys(delta)) answer.unknown(kind);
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
  }

  #finish({ stopReason }: JsonObject): void {
    this.#answer.finishReason = own(STOP_REASONS, asString(stopReason)) ?? "other";
    this.#answer.ended = this.#answer.report !== undefined;
  }

  #metadata(event: JsonObject): void {
    const answer = this.#answer;
    answer.model = asString(asObject(asObject(event.trace).promptRouter).invokedModelId) || undefined;
    if (event.trace) answer.unknown("trace");
    if (isObject(event.usage)) answer.usage(reportOf(event.usage, event));
    answer.ended = answer.finishReason !== undefined;
  }

  /** The answer of Converse, from a server that did not stream. */
  #whole(response: JsonObject): void {
    for (const [index, block] of asObjects(asObject(asObject(response.output).message).content).entries()) {
      if (block.toolUse) this.#start(index, block);
      this.#delta(index, block);
      this.#stop(index);
    }
    this.#finish(response);
    this.#metadata(response);
  }
}

function reportOf(usage: JsonObject, metadata: JsonObject): UsageReport {
  const cached = asCount(usage.cacheReadInputTokens) ?? 0;
  const cacheWrite = asCount(usage.cacheWriteInputTokens) ?? 0;
  const uncached = asCount(usage.inputTokens);
  return {
    input: uncached === undefined ? undefined : uncached + cached + cacheWrite,
    output: asCount(usage.outputTokens),
    cached,
    cacheWrite,
    cacheWriteHour: asCount(asObjects(usage.cacheDetails).find((detail) => detail.ttl === "1h")?.inputTokens),
    extras: [
      ...(asObject(metadata.trace).guardrail ? ["guardrails"] : []),
      ...(Object.values(asObject(usage.serverToolUsage)).some(Boolean) ? ["the provider's own tools"] : []),
      ...serviceTierExtras(asObject(metadata.serviceTier).type),
    ],
  };
}
