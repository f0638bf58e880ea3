import { estimateTokenCount } from "tokenx";
import type { ChunkBody } from "../model/chunk.ts";
import { partsOf } from "../model/content.ts";
import type { Media } from "../model/media.ts";
import { mediaOf, textOfFile } from "../model/media.ts";
import type { Message } from "../model/message.ts";
import type { Prompt } from "../model/request.ts";
import type { UsageReport } from "../model/usage.ts";
import { byteLengthOf, pagesOf } from "./media-size.ts";

/** Roles and separators around each message, and the opening of the answer. */
const TOKENS_PER_MESSAGE = 4;
const TOKENS_PER_REQUEST = 3;
const TOKENS_PER_TOOL = 10;

/** Markup that is billed but never streamed: around each tool call, and the instructions that come with any tools. */
function toolMarkup(model: string): { call: number; instructions: number } {
  return /claude/i.test(model) ? { call: 33, instructions: 400 } : { call: 12, instructions: 0 };
}

/** tokenx would count these scripts, from Armenian to Thai and Khmer, as if they were English. */
const DENSE_SCRIPTS = { languageConfigs: [{ pattern: /[\u0530-\u10ff\u1200-\u17ff]/, averageCharsPerToken: 2.5 }] };

/** Providers scale images down, and then charge from a few hundred to about 1,600 tokens for one. */
const TOKENS_PER_IMAGE = 1000;

/** A page is read as its text and as an image. */
const TOKENS_PER_PAGE = 1500;
const BYTES_PER_PAGE = 60_000;

/** Speech at 128 kbit/s is 32 tokens a second. */
const BYTES_PER_MEDIA_TOKEN = 500;

/** Longer texts are counted from evenly spread samples, so that counting never holds up a run. */
const SAMPLE_LENGTH = 1024;
const SAMPLES = 16;

/** Deltas are taken to be single tokens while their number stays this close to the count by text. */
const TOKEN_SIZED = { min: 0.85, max: 1.6 };

export function textTokens(text: string): number {
  if (text.length <= SAMPLE_LENGTH * SAMPLES) return estimateTokenCount(text, DENSE_SCRIPTS);
  const stride = text.length / SAMPLES;
  let tokens = 0;
  for (let sample = 0; sample < SAMPLES; sample++) {
    const start = Math.floor(sample * stride);
    tokens += estimateTokenCount(text.slice(start, start + SAMPLE_LENGTH), DENSE_SCRIPTS);
  }
  return Math.round((tokens * stride) / SAMPLE_LENGTH);
}

function mediaTokens(media: Media): number {
  const bytes = byteLengthOf(media) ?? 0;
  if (media.kind === "text" && media.data !== undefined) return textTokens(textOfFile(media.data));
  if (media.kind === "image") return TOKENS_PER_IMAGE;
  if (media.kind === "pdf")
    return TOKENS_PER_PAGE * (pagesOf(media) ?? Math.max(1, Math.round(bytes / BYTES_PER_PAGE)));
  return Math.max(TOKENS_PER_IMAGE, Math.round(bytes / BYTES_PER_MEDIA_TOKEN));
}

export function messagesTokens(messages: readonly Message[]): number {
  const texts: string[] = [];
  let tokens = messages.length * TOKENS_PER_MESSAGE;
  for (const message of messages) {
    for (const part of partsOf(message.content)) {
      if (part.type === "text") texts.push(part.text);
      else tokens += mediaTokens(mediaOf(part));
    }
    if (message.role !== "assistant") continue;
    for (const call of message.tool_calls ?? []) texts.push(call.name, call.arguments);
    // Reasoning is only read again while its tool calls are being answered.
    if (message.tool_calls?.length && message.reasoning) texts.push(message.reasoning);
  }
  return tokens + textTokens(texts.join(" "));
}

export function promptTokens({ system, messages, tools, response_schema }: Prompt, model: string = ""): number {
  const markup = toolMarkup(model);
  const calls = messages.flatMap((message) => (message.role === "assistant" && message.tool_calls) || []);
  const definitions = [...tools, ...(response_schema ? [response_schema] : [])];
  return (
    TOKENS_PER_REQUEST +
    (system ? TOKENS_PER_MESSAGE + textTokens(system) : 0) +
    messagesTokens(messages) +
    calls.length * markup.call +
    (tools.length > 0 ? markup.instructions : 0) +
    definitions.length * TOKENS_PER_TOOL +
    textTokens(definitions.map((definition) => JSON.stringify(definition)).join(" "))
  );
}

/** Counts text that arrives in deltas, without keeping it. */
class TokenCounter {
  length = 0;
  #deltas = 0;
  #counted = 0;
  #pending = "";

  add(text: string): void {
    if (!text) return;
    this.length += text.length;
    this.#deltas++;
    this.#pending += text;
  }

  tokens(): number {
    // Counted up to the last word, which may go on in the next delta. Text without spaces is cut anywhere.
    const lastWord = this.#pending.slice(-64).search(/\s+\S*$/);
    const cut = Math.max(0, this.#pending.length - 64) + Math.max(0, lastWord);
    if (cut > 256) {
      this.#counted += textTokens(this.#pending.slice(0, cut));
      this.#pending = this.#pending.slice(cut);
    }
    const byText = Math.max(this.#counted + textTokens(this.#pending), Math.sign(this.length));
    const tokenSized = this.#deltas >= byText * TOKEN_SIZED.min && this.#deltas <= byText * TOKEN_SIZED.max;
    return tokenSized ? this.#deltas : byText;
  }
}

/** Follows one call's chunks, to fill in the counts that the provider has not given. */
export class UsageMeter {
  readonly #answer = new TokenCounter();
  readonly #reasoning = new TokenCounter();
  readonly #arguments = new TokenCounter();
  readonly #tokensPerCall: number;
  #calls = 0;
  #reportedOutput = 0;
  /** How much text there was when the provider's output count last rose. */
  #lengthAtReport = 0;

  constructor(model: string = "") {
    this.#tokensPerCall = toolMarkup(model).call;
  }

  /** Characters of output so far. */
  get length(): number {
    return this.#answer.length + this.#reasoning.length + this.#arguments.length;
  }

  add(chunk: ChunkBody): void {
    if (chunk.type === "text_delta") this.#answer.add(chunk.text);
    else if (chunk.type === "reasoning_delta") this.#reasoning.add(chunk.reasoning ?? "");
    else if (chunk.type === "tool_call_delta") {
      for (const call of chunk.tool_calls) {
        this.#calls = Math.max(this.#calls, call.index + 1);
        this.#arguments.add((call.name ?? "") + call.arguments);
      }
    } else if (chunk.type === "usage" && chunk.usage.output_tokens > this.#reportedOutput) {
      this.#reportedOutput = chunk.usage.output_tokens;
      this.#lengthAtReport = this.length;
    }
  }

  /** The provider's counts so far, plus an estimate of the rest. `ended` adds the token that ends a turn. */
  estimate(report: UsageReport | undefined, inputTokens: () => number, ended: boolean = false): UsageReport {
    const reasoning = this.#reasoning.tokens();
    const seen = this.#answer.tokens() + reasoning + this.#arguments.tokens() + this.#calls * this.#tokensPerCall;
    const unreported = this.length === 0 ? 0 : Math.ceil((seen * (this.length - this.#lengthAtReport)) / this.length);
    const reported = report?.output ?? 0;
    // A count that comes before any text, as Anthropic's does, is of the first tokens of that text, or of hidden reasoning.
    const before = this.#lengthAtReport === 0 ? (report?.reasoning ?? 0) : reported;
    const output = Math.max(reported, before + unreported + Number(ended && unreported > 0));
    return {
      ...report,
      input: report?.input || inputTokens(),
      output,
      reasoning: report?.reasoning || Math.min(reasoning, output),
      // A charge that was reported midway is not the whole.
      charge: unreported > 0 ? undefined : report?.charge,
    };
  }
}
