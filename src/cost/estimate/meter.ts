import type { ProviderTool } from "../../model/api/message.ts";
import type { ChunkBody } from "../../model/api/run.ts";
import { fromDetail } from "../../model/flat-message.ts";
import type { Prompt } from "../../model/prompt.ts";
import type { UsageReport } from "../../model/usage.ts";
import type { Family } from "./defaults.ts";
import { addSignatures, findFamily, knownModel, reasonsUnseen, type Signatures, signedTokens } from "./family.ts";
import { TOKENIZERS } from "./fitted.ts";
import { TextCounter } from "./text.ts";

/** The network, the queue and the reading of the prompt, none of which is output. */
const USUAL_WAIT_MS = 2000;

/** An assumption at the slow end of hosted models, not a measurement. */
const UNSEEN_TOKENS_PER_SECOND = 50;

/** A summary of up to this many tokens is about as long as the reasoning itself. */
const SHORT_SUMMARY = 100;

/** A signature is a rougher measure than text, so it is only believed where it says clearly more. */
const SIGNED_OVER_SEEN = 1.3;

/** What is known of a call besides its chunks. */
export interface CallHints {
  format?: string;
  prompt?: Pick<Prompt, "reasoning_effort" | "max_tokens">;
  /** The model that the provider says is answering, once it has said so. */
  reportedModel?(): string | undefined;
  elapsedMs?(): number;
}

/** Follows one call's chunks, to fill in the counts that the provider has not given. */
export class UsageMeter {
  readonly #asked: string;
  readonly #hints: CallHints;
  readonly #answer = new TextCounter();
  readonly #reasoning = new TextCounter();
  readonly #arguments = new TextCounter();
  readonly #parameters = new ParameterCounter();
  readonly #providerInput = new TextCounter();
  readonly #signatures: Signatures = { count: 0, length: 0 };
  /** The tools that the provider ran, and whether each one's input has been counted. */
  readonly #providerTools = new Map<string, boolean>();
  #calls = 0;
  #waitedMs: number | undefined;
  #reportedOutput = 0;
  /** How much text there was when the provider's output count last rose. */
  #lengthAtReport = 0;

  constructor(model: string = "", hints: CallHints = {}) {
    this.#asked = model;
    this.#hints = hints;
  }

  /** The name that estimates go by. */
  get model(): string {
    return knownModel(this.#asked, this.#hints.reportedModel?.());
  }

  /** Characters of output so far. */
  get length(): number {
    return this.#answer.length + this.#reasoning.length + this.#arguments.length;
  }

  add(chunk: ChunkBody): void {
    if (chunk.type === "text_delta") {
      this.endWait();
      this.#answer.add(chunk.text);
    } else if (chunk.type === "reasoning_delta") {
      this.#reasoning.add(chunk.reasoning ?? "");
      addSignatures(this.#signatures, chunk.reasoning_details?.map(fromDetail) ?? []);
    } else if (chunk.type === "tool_call_delta") {
      this.endWait();
      for (const call of chunk.tool_calls) {
        this.#calls = Math.max(this.#calls, call.index + 1);
        this.#arguments.add((call.name ?? "") + call.arguments);
        this.#parameters.add(call.arguments);
      }
    } else if (chunk.type === "provider_tool") {
      this.endWait();
      this.#addProviderTool(chunk.provider_tool);
    } else if (chunk.type === "usage" && chunk.usage.output_tokens > this.#reportedOutput) {
      this.#reportedOutput = chunk.usage.output_tokens;
      this.#lengthAtReport = this.length;
    }
  }

  /** Time from now on is not reasoning: the answer has begun, or the call is over. */
  endWait(): void {
    this.#waitedMs ??= this.#hints.elapsedMs?.();
  }

  /** The provider's counts so far, plus an estimate of the rest. `ended` adds the tokens that end a turn. */
  estimate(report: UsageReport | undefined, inputTokens: () => number, ended: boolean = false): UsageReport {
    const family = findFamily(this.model, this.#hints.format);
    const shown = this.#reasoning.tokens(TOKENIZERS[family.tokenizer], family.byDeltas);
    // A count of reasoning, or one that came with the text, already has what was hidden.
    const counted = report?.reasoning || this.#lengthAtReport > 0;
    const reasoning = counted ? shown : this.#wholeReasoning(shown, family);
    const seen = reasoning + this.#answerTokens(family) + (reasoning > 0 ? family.thought : 0);
    const unreported = this.#lengthAtReport === 0 ? seen : seen * (1 - this.#lengthAtReport / this.length);
    const reported = report?.output ?? 0;
    // A count that comes before any text, as Anthropic's does, is of the first tokens of that text, or of hidden reasoning.
    const before = this.#lengthAtReport === 0 ? (report?.reasoning ?? 0) : reported;
    const rest = unreported > 0 ? Math.max(1, Math.round(unreported + (ended ? family.end : 0))) : 0;
    const output = Math.max(reported, before + rest);
    return {
      ...report,
      input: report?.input || inputTokens(),
      output,
      reasoning: report?.reasoning || Math.min(Math.round(reasoning), output),
      // A charge that was reported midway is not the whole.
      charge: rest > 0 ? undefined : report?.charge,
    };
  }

  /** A tool is told of again as more becomes known, each time whole. */
  #addProviderTool({ id, input }: ProviderTool): void {
    if (this.#providerTools.get(id)) return;
    this.#providerTools.set(id, input !== undefined);
    if (input !== undefined) this.#providerInput.add(typeof input === "string" ? input : JSON.stringify(input));
  }

  #answerTokens(family: Family): number {
    const tokenizer = TOKENIZERS[family.tokenizer];
    const inputs =
      this.#arguments.tokens(tokenizer, false) * family.arguments + this.#parameters.count * family.parameter;
    const markup =
      this.#calls > 0 ? family.calls + this.#calls * family.call + (this.#calls > 1 ? family.parallel : 0) : 0;
    const providers = this.#providerInput.tokens(tokenizer, false) + this.#providerTools.size * family.providerCall;
    return this.#answer.tokens(tokenizer, family.byDeltas) + inputs + markup + providers;
  }

  /** By the best sign that there is: a signature, else the summary or the wait. */
  #wholeReasoning(shown: number, family: Family): number {
    const signed = signedTokens(this.#signatures, family);
    const limit = Math.max(shown, this.#hints.prompt?.max_tokens ?? Number.POSITIVE_INFINITY);
    // A summary can be longer than what it sums up.
    if (signed > 0) return family.summary > 0 || signed > shown * SIGNED_OVER_SEEN ? Math.min(limit, signed) : shown;
    const bySummary = shown + Math.max(0, shown - SHORT_SUMMARY) * family.summary;
    return Math.min(limit, Math.max(bySummary, this.#signatures.count > 0 ? 0 : this.#byWait(family)));
  }

  #byWait(family: Family): number {
    const { elapsedMs, prompt } = this.#hints;
    const silentMs = (this.#waitedMs ?? elapsedMs?.() ?? 0) - USUAL_WAIT_MS;
    if (silentMs <= 0 || !reasonsUnseen(this.model, family, prompt?.reasoning_effort)) return 0;
    // Where reasoning is shown in full, the text is the better measure.
    return this.#reasoning.length > 0 && family.summary === 0 ? 0 : (silentMs / 1000) * UNSEEN_TOKENS_PER_SECOND;
  }
}

/** Counts the outermost keys of calls' arguments as they stream. Some models write markup around each, not JSON. */
class ParameterCounter {
  count = 0;
  #depth = 0;
  #inString = false;
  #escaped = false;

  add(json: string): void {
    for (const character of json) {
      if (this.#escaped) this.#escaped = false;
      else if (character === '"') this.#inString = !this.#inString;
      else if (this.#inString) this.#escaped = character === "\\";
      else if (character === "{") this.#depth++;
      else if (character === "}") this.#depth--;
      else if (character === ":" && this.#depth === 1) this.count++;
    }
  }
}
