import type { AgentName } from "../../model/agent.ts";
import type { Chunk, LastChunk, RunError } from "../../model/api/run.ts";
import { asArray, asObject, asObjects, isObject, type JsonObject } from "../../model/json.ts";
import { isContent, isLastChunk } from "../../model/transcript.ts";
import { Unfencer, unfenced } from "../common/blocks.ts";
import { errorBody, failureStatus, responsesCode } from "../common/errors.ts";
import {
  type CompletionOptions,
  callersCalls,
  listDetails,
  toAnnotations,
  toCall,
  toChatUsage,
  toFinishReason,
  toImage,
  toWeirField,
  withCost,
} from "./response.ts";

const TAKEN_BACK =
  "A recovery replaced part of this run's answer, which a stream cannot show. Ask for it with stream: false.";

/** With several choices, one can finish long before the others. */
const MAX_HELD = 4;

/** Turns one run's chunks, from its start, into the events of an OpenAI stream. */
export class CompletionEvents {
  /** Whether the run has had content. Until then there are no events, so it can still fail as an HTTP error. */
  begun = false;

  readonly #options: CompletionOptions;
  #id = "";
  /** The JSON that every event starts with. */
  #opening = "";
  #roleSent = false;
  #textSent = false;
  #stepBreak = "";
  /** How much of the message being written has gone out. */
  #shown = { text: 0, reasoning: 0, call: false };
  #givenUp = false;
  #unfencer: Unfencer | undefined;
  #head: JsonObject = {};
  /** A forwarded call's tool calls so far. Each has the index that it came with, and the one that it went out with. */
  readonly #calls: { id: unknown; given: unknown; index: number }[] = [];
  /** Set while the answer is a forwarded call's. */
  #relayed: { held: JsonObject[]; finished: boolean } | undefined;
  /** Only the last step's text is the JSON, and which step that is shows at the end. */
  readonly #delaysText: boolean;

  constructor(options: CompletionOptions) {
    this.#options = options;
    this.#delaysText = options.json && options.serverTools;
    if (options.json && !options.serverTools) this.#unfencer = new Unfencer();
  }

  add(chunk: Chunk, events?: JsonObject[]): string {
    if (this.#givenUp) return "";
    if (events) return this.#relay(chunk, events);
    // A cancel can come between the provider's finish and the run's end.
    if ((chunk.type === "done" && this.#relayed) || (chunk.type === "cancelled" && this.#relayed?.finished))
      return this.#endRelayed(chunk);
    if (chunk.type === "retry") this.#relayed = undefined;
    this.begun ||= isContent(chunk);
    if (isLastChunk(chunk)) return this.#end(chunk);
    switch (chunk.type) {
      case "text_delta":
        if (this.#delaysText) return "";
        this.#shown.text += chunk.text.length;
        if (chunk.refused && this.#options.kind === "chat") return this.#delta({ refusal: chunk.text });
        return this.#text(this.#unfencer?.push(chunk.text) ?? chunk.text);
      case "file":
        return this.#delta({ images: [toImage(chunk.file)] });
      case "reasoning_delta":
        this.#shown.reasoning += chunk.reasoning?.length ?? 0;
        // Clients know one name or the other.
        return chunk.reasoning ? this.#delta({ reasoning: chunk.reasoning, reasoning_content: chunk.reasoning }) : "";
      case "tool_call_delta": {
        if (this.#options.serverTools) return "";
        this.#shown.call = true;
        const tool_calls = chunk.tool_calls.map(({ index, id, name, arguments: more }) => ({
          index,
          id,
          type: id && "function",
          function: { name, arguments: more },
        }));
        const first = tool_calls.find(({ index }) => index === 0);
        const function_call = this.#options.functions ? first?.function : undefined;
        return this.#delta({ tool_calls, function_call });
      }
      case "tool_result":
        this.#shown = { text: 0, reasoning: 0, call: false };
        if (this.#textSent) this.#stepBreak = "\n\n";
        return "";
      case "start":
        this.#id = chunk.run_id;
        return this.#answeredBy(chunk.model);
      case "retry": {
        // Only a run that was started without a stream may take something back.
        const { text, reasoning, call } = this.#shown;
        this.#givenUp = call || chunk.message.content.length < text || chunk.message.reasoning.length < reasoning;
        return this.#givenUp ? errorEvent({ ...chunk.error, message: TAKEN_BACK }) : this.#answeredBy(chunk.model);
      }
      default:
        return "";
    }
  }

  /** A forwarded call's events go out as they came, with the run's id and whatever a client cannot do without. */
  #relay(chunk: Chunk, events: JsonObject[]): string {
    if (chunk.type === "text_delta") this.#shown.text += chunk.text.length;
    if (chunk.type === "reasoning_delta") this.#shown.reasoning += chunk.reasoning?.length ?? 0;
    this.#shown.call ||= chunk.type === "tool_call_delta";
    let text = "";
    for (const given of events) {
      this.begun = true;
      this.#unfencer = undefined;
      this.#relayed ??= { held: [], finished: false };
      const { held } = this.#relayed;
      const event: JsonObject = { ...this.#head, ...given, id: this.#id };
      const choices = asObjects(event.choices);
      const delta = choices[0]?.delta;
      if (!this.#roleSent && isObject(delta)) delta.role ??= "assistant";
      this.#roleSent ||= isObject(delta);
      for (const call of asObjects(asObject(delta).tool_calls)) {
        if (call.id && call.function) call.type ??= "function";
        if (!choices[0]?.index) call.index = this.#numberCall(call);
      }
      const finishes = choices.some((choice) => choice.finish_reason);
      this.#relayed.finished ||= finishes;
      // The events that end an answer wait for the run's own end, whose figures they carry.
      const ends = finishes || isUsage(event) || (held.length > 0 && !choices.some(saysMore));
      held.push(event);
      if (ends && held.length <= MAX_HELD) continue;
      for (const each of this.#wanted(held.splice(0, ends ? 1 : held.length))) text += toData(each);
    }
    return text;
  }

  /** Some servers give parallel calls one index, or none, and OpenAI's SDK would merge them. */
  #numberCall({ id, index: given, function: called }: JsonObject): number {
    const alike = this.#calls.filter((call) => (given ?? call.given) === call.given);
    const begins = asObject(called).name && (id || given === undefined);
    const goesOn = alike.findLast((call) => id && call.id === id) ?? (begins ? undefined : alike.at(-1));
    if (goesOn) return goesOn.index;
    const indexes = this.#calls.map((call) => call.index);
    const index = typeof given === "number" && !indexes.includes(given) ? given : Math.max(-1, ...indexes) + 1;
    this.#calls.push({ id, given, index });
    return index;
  }

  /** Weir has asked for usage, and a client that did not may not expect an event with no choice. */
  #wanted(events: JsonObject[]): JsonObject[] {
    return events.filter((event) => this.#options.includeUsage || !isUsage(event));
  }

  #endRelayed(last: LastChunk): string {
    const { held = [], finished } = this.#relayed ?? {};
    const { includeUsage } = this.#options;
    const own = { ...this.#head, id: this.#id };
    const events = this.#wanted(held);
    if (!finished)
      events.unshift({ ...own, choices: [{ index: 0, delta: {}, finish_reason: toFinishReason(last.finish_reason) }] });
    if (events.length === 0 || (includeUsage && !events.some((event) => event.usage)))
      events.push({ ...own, choices: [], usage: includeUsage ? toChatUsage(last) : undefined });
    const ended = events.map((event) => {
      const usage = isObject(event.usage) ? { usage: withCost(event.usage, toChatUsage(last)) } : {};
      return { ...event, ...usage, weir: toWeirField(last) };
    });
    return `${ended.map(toData).join("")}data: [DONE]\n\n`;
  }

  #answeredBy(model: string): string {
    const { kind, createdAt } = this.#options;
    const object = kind === "chat" ? "chat.completion.chunk" : "text_completion";
    this.#head = { id: this.#id, object, created: Math.floor(createdAt / 1000), model };
    this.#opening = JSON.stringify(this.#head).slice(0, -1);
    return "";
  }

  #text(delta: string): string {
    if (!delta) return "";
    const text = this.#stepBreak + delta;
    this.#stepBreak = "";
    this.#textSent = true;
    if (this.#options.kind === "chat") return this.#delta({ content: text });
    return this.#event({ choices: [{ index: 0, text, logprobs: null, finish_reason: null }] });
  }

  #delta(fields: JsonObject): string {
    if (this.#options.kind === "text") return "";
    const delta = this.#roleSent ? fields : { role: "assistant", ...fields };
    this.#roleSent = true;
    return this.#event({ choices: [{ index: 0, delta, finish_reason: null }] });
  }

  #end(last: LastChunk): string {
    const held = (this.#relayed?.held ?? []).filter((event) => asArray(event.choices).length > 0);
    if (last.type === "error") return errorEvent(last.error, this.#options.agent);
    const { kind, serverTools, includeUsage } = this.#options;
    const calls = serverTools ? callersCalls(last, true).map((call, index) => ({ index, ...toCall(call) })) : [];
    // All in one delta, since OpenAI's own client keeps only the last value of a field that it does not know.
    const reasoning_details = this.#relayed ? undefined : listDetails(last.message);
    const annotations = this.#relayed ? undefined : toAnnotations(last.message);
    const choice = {
      index: 0,
      ...(kind === "chat" ? { delta: {} } : { text: "", logprobs: null }),
      finish_reason: toFinishReason(last.finish_reason, this.#options.functions),
    };
    return [
      ...held.map(toData),
      this.#text(this.#delaysText ? unfenced(last.message.content) : (this.#unfencer?.finish() ?? "")),
      this.#roleSent ? "" : this.#delta({ content: "" }),
      calls.length > 0 ? this.#delta({ tool_calls: calls }) : "",
      reasoning_details ? this.#delta({ reasoning_details }) : "",
      annotations ? this.#delta({ annotations }) : "",
      this.#event({ choices: [choice], weir: toWeirField(last) }),
      includeUsage ? this.#event({ choices: [], usage: toChatUsage(last), weir: toWeirField(last) }) : "",
      "data: [DONE]\n\n",
    ].join("");
  }

  #event(fields: JsonObject): string {
    return `data: ${this.#opening},${JSON.stringify(fields).slice(1)}\n\n`;
  }
}

function isUsage(event: JsonObject): boolean {
  return asArray(event.choices).length === 0 && isObject(event.usage);
}

function saysMore({ delta }: JsonObject): boolean {
  return Object.entries(asObject(delta)).some(([field, value]) => field !== "role" && [value].flat().some(Boolean));
}

function toData(event: JsonObject): string {
  return `data: ${JSON.stringify(event)}\n\n`;
}

function errorEvent(error: RunError, agent?: AgentName): string {
  return toData(errorBody(agent ? responsesCode(error) : error.code, error.message, failureStatus(error, agent)));
}
