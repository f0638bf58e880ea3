import type { Message, ToolCall, ToolMessage } from "../../../model/api/message.ts";
import type { Prompt } from "../../../model/api/request.ts";
import { isObject, parseJson } from "../../../model/json.ts";
import { mediaOf } from "../../../model/media.ts";
import { partsOf, textOf } from "../../../model/parts/content.ts";
import { type Detail, detailOf } from "../../../model/parts/detail.ts";
import { isBlank } from "../../../model/text.ts";
import { blocksOf } from "../blocks.ts";
import { mediaRefusal, piecesOf } from "../media-parts.ts";
import { CallIds } from "./call-ids.ts";
import type { RepairContext } from "./history-rules.ts";
import { type AssistantTurn, type Call, type Piece, type ToolTurn, type Turn, textOfPieces } from "./turns.ts";

type AssistantInput = Extract<Message, { role: "assistant" }>;

const NO_RESULT = "This tool call was cancelled before it returned a result. It may or may not have run.";
const INTERRUPTED = "This tool call was interrupted. It may or may not have run, and it was not run again.";

/** Turns a history's assistant messages into turns, each with the results of its calls right after it. */
export class AssistantTurns {
  readonly #prompt: Prompt;
  readonly #context: RepairContext;
  readonly #results: Map<ToolCall, ToolMessage>;
  readonly #answers: Set<Message>;
  readonly #ids: CallIds;
  readonly #declared: Set<string>;
  /** The provider's own tools that have ended anywhere in the history, and those that have been sent so far. */
  readonly #closed: Set<string | undefined>;
  readonly #opened = new Set<string>();
  readonly #lastQuestion: number;

  constructor(prompt: Prompt, context: RepairContext) {
    this.#prompt = prompt;
    this.#context = context;
    this.#results = pairResults(prompt.messages);
    this.#answers = new Set(this.#results.values());
    this.#ids = new CallIds(context.rules.callId);
    this.#declared = new Set(prompt.tools.map((tool) => tool.name));
    this.#closed = new Set(prompt.messages.flatMap((message) => this.#ours(message).map((detail) => detail.closes)));
    this.#lastQuestion = prompt.messages.findLastIndex((message) => message.role === "user");
  }

  /** Whether a tool message answers some call. */
  isAnswer(message: ToolMessage): boolean {
    return this.#answers.has(message);
  }

  turnsOf(message: AssistantInput, index: number): Turn[] {
    const { rules, warn } = this.#context;
    const ours = this.#ours(message);
    const given = callsOf(message);
    const placed = given.map((call) => this.#call(call, message, ours));
    const calls = placed.filter((call) => call !== undefined);
    const details = this.#sendable(ours, index, calls.length > 0);

    const files = (message.files ?? []).map(({ url, media_type, at }) => ({
      at,
      part: { type: "file" as const, url, media_type },
    }));
    const shown = rules.assistantMedia ? files.map(({ at, part }) => ({ at, media: mediaOf(part) })) : [];
    const inTurn = shown.filter(({ media }) => !mediaRefusal(media, rules.media));
    const after =
      inTurn.length > 0
        ? []
        : piecesOf(
            files.map(({ part }) => part),
            rules.media,
            warn,
          );
    const said = textOf(message.content);
    const text = !isBlank(said) ? said : after.length > 0 ? "[made a file]" : "";
    if (!text && calls.length === 0 && inTurn.length === 0 && !details.some((each) => each.opens ?? each.closes))
      return [];

    const blocks = blocksOf({ text, calls: placed, details, files: inTurn });
    const isCallers = message.status === undefined && !message.reasoning_details?.length && calls.length > 0;
    const turn: AssistantTurn = {
      role: "assistant",
      blocks,
      text,
      details: blocks.flatMap((block) => ("own" in block ? [block.own] : [])),
      calls,
      reasoning: ours.length > 0 || isCallers ? (message.reasoning ?? "") : "",
      cache: partsOf(message.content).findLast((part) => part.cache_control)?.cache_control,
    };
    const beside: Piece[] = after.length > 0 ? [{ text: "What you made:" }, ...after] : [];
    const answers = placed.flatMap((call, at) => (call ? this.#result(call, given[at] as ToolCall, beside) : []));
    return [turn, ...answers, ...(beside.length > 0 ? [{ role: "user" as const, parts: beside }] : [])];
  }

  #ours(message: Message): Detail[] {
    const { origin, formatOrigin } = this.#context;
    const entries = (message.role === "assistant" && origin !== undefined && message.reasoning_details) || [];
    return entries.filter((entry) => entry.origin === origin || entry.origin === formatOrigin).map(detailOf);
  }

  /** The details that stand in a place, without half of a provider's tool, and without thinking that is no longer valid. */
  #sendable(ours: Detail[], index: number, hasCalls: boolean): Detail[] {
    const { messages, beforeMove = 0, paused } = this.#prompt;
    // The provider runs a waiting tool when its turn goes on: after a pause, or after the caller's results.
    const goesOn = hasCalls ? index > this.#lastQuestion : paused && index === messages.length - 1;
    const isUnbound = this.#context.rules.bindsThinking && index < beforeMove && index < this.#lastQuestion;
    return ours.filter(({ tool_call_id, opens, closes, data, end }) => {
      if (tool_call_id !== undefined) return false;
      if (opens !== undefined && (goesOn || this.#closed.has(opens))) this.#opened.add(opens);
      const tool = opens ?? closes;
      return tool === undefined ? !(isUnbound && data && end === undefined) : this.#opened.has(tool);
    });
  }

  #call(call: ToolCall, message: AssistantInput, ours: Detail[]): Call | undefined {
    const parsed = parseJson(isBlank(call.arguments) ? "{}" : call.arguments);
    const unfinished = parsed === undefined || message.incomplete_tool_calls?.includes(call);
    // An unfinished call stays only if someone has answered it, usually with an error.
    if (!call.name || (unfinished && !this.#results.has(call))) return undefined;
    return {
      // A signature may name its call, which must then keep its id.
      id: this.#ids.fit(call.id, () => ours.some(({ data }) => JSON.stringify(data ?? {}).includes(`"${call.id}"`))),
      name: this.#declared.has(call.name) ? call.name : plainName(call.name),
      arguments: isObject(parsed) && !isBlank(call.arguments) ? call.arguments : "{}",
      details: ours.filter((detail) => detail.tool_call_id === call.id).map((detail) => detail.data ?? {}),
    };
  }

  /** What the format takes in no result is added to `beside`. */
  #result({ id, name }: Call, given: ToolCall, beside: Piece[]): ToolTurn {
    const { rules, warn } = this.#context;
    const result = this.#results.get(given);
    const missing = this.#prompt.serverTools?.includes(given.name) ? INTERRUPTED : NO_RESULT;
    if (!result) return { role: "tool", id, name, text: missing, media: [], isError: true };
    const pieces = piecesOf(result.content, rules.media, warn);
    const all = pieces.flatMap((piece) => ("media" in piece ? piece.media : []));
    const media = all.filter(
      ({ kind, data }) => rules.resultMedia?.includes(kind) && (data !== undefined || !rules.inlineResults),
    );
    const outside = all.filter((each) => !media.includes(each));
    if (outside.length > 0)
      beside.push({ text: `From the result of ${name} (${id}):` }, ...outside.map((each) => ({ media: each })));
    const text = typeof result.content === "string" ? result.content : textOfPieces(pieces);
    return {
      role: "tool",
      id,
      name,
      text: text || (outside.length > 0 ? "The result follows in the next message." : ""),
      media,
      isError: result.is_error === true,
      cache: pieces.findLast((piece) => piece.cache)?.cache,
    };
  }
}

/** Finds each call's result, even a late one. An id that is used again means its latest call. */
function pairResults(messages: readonly Message[]): Map<ToolCall, ToolMessage> {
  const open = new Map<string, ToolCall[]>();
  const results = new Map<ToolCall, ToolMessage>();
  for (const message of messages) {
    if (message.role === "assistant") {
      for (const [id, calls] of Map.groupBy(callsOf(message), (call) => call.id)) open.set(id, calls);
    } else if (message.role === "tool") {
      const call = open.get(message.tool_call_id)?.shift();
      if (call) results.set(call, message);
    }
  }
  return results;
}

function callsOf(message: AssistantInput): ToolCall[] {
  return [...(message.tool_calls ?? []), ...(message.incomplete_tool_calls ?? [])];
}

/** Models make up names such as `multi_tool_use.parallel`, which providers then refuse in a history. */
function plainName(name: string): string {
  return name.replace(/[^\w-]/g, "_").slice(0, 64);
}
