import { isObject, parseJson } from "../../model/json.ts";
import {
  type CallPart,
  type ContentPart,
  type FilePart,
  joinText,
  type Message,
  only,
  type Part,
  textPart,
} from "../../model/message.ts";
import type { Prompt } from "../../model/prompt.ts";
import { isBlank } from "../../model/text.ts";
import type { HistoryRules } from "../format.ts";
import { fitContent, mediaRefusal, takesFiles } from "./media.ts";

const NO_RESULT = "This tool call was cancelled before it returned a result. It may or may not have run.";
const INTERRUPTED = "This tool call was interrupted. It may or may not have run, and it was not run again.";

export interface RepairContext {
  rules: HistoryRules;
  /** Whose native blocks this model can read. */
  origins: string[];
  warn(warning: string): void;
}

/** Makes a history's assistant messages ones that a model takes, each with the results of its calls right after it. */
export class AnswerRepair {
  readonly #prompt: Prompt;
  readonly #context: RepairContext;
  readonly #results = new Map<CallPart, Message>();
  readonly #paired: Set<Message>;
  readonly #callIds = new Set<string>();
  #madeIds = 0;
  /** The provider's own tools that have ended anywhere in the history, and those that have been sent so far. */
  readonly #closed: Set<string | undefined>;
  readonly #opened = new Set<string | undefined>();
  readonly #lastQuestion: number;

  constructor(prompt: Prompt, context: RepairContext) {
    this.#prompt = prompt;
    this.#context = context;
    // A result may come late, and an id that is used again means its latest call.
    const open = new Map<string, CallPart[]>();
    for (const message of prompt.messages) {
      for (const [id, calls] of Map.groupBy(only("call", message.parts), (call) => call.id)) open.set(id, calls);
      const [result] = only("result", message.parts);
      const call = result && open.get(result.id)?.shift();
      if (call) this.#results.set(call, message);
    }
    this.#paired = new Set(this.#results.values());
    const tools = prompt.messages.flatMap(({ parts }) => only("provider_tool", parts));
    this.#closed = new Set(tools.filter((part) => this.#isReadable(part)).map((part) => part.closes));
    this.#lastQuestion = prompt.messages.findLastIndex(({ role }) => role === "user");
  }

  hasCall(result: Message): boolean {
    return this.#paired.has(result);
  }

  /** The answer, its results, and a user message for the files that fit in neither. None if the answer says nothing. */
  repair(message: Message, index: number): Message[] {
    const { rules, warn } = this.#context;
    const calls = new Map<CallPart, CallPart>();
    for (const given of only("call", message.parts))
      for (const call of this.#fitCall(given, message)) calls.set(given, call);
    const files = only("file", message.parts);
    const shown = rules.assistantMedia ? files.filter(({ media }) => !mediaRefusal(media, rules.media)) : [];
    const beside = shown.length > 0 ? [] : fitContent(files, rules.media, warn);

    const isOwn = message.parts.some((part) => this.#isReadable(part));
    const isCallers = message.status === undefined && calls.size > 0 && !message.parts.some((part) => part.native);
    const hasText = !isBlank(joinText(message));
    const parts = message.parts.flatMap((part): Part[] => {
      if (part.type === "text") {
        const text = this.#isReadable(part) ? { ...part } : textPart((part.gap ?? "") + part.text, part.cache);
        return hasText ? [text] : [];
      }
      if (part.type === "call") return isOwn ? [calls.get(part) ?? []].flat() : [];
      if (part.type === "file") return shown.includes(part) ? [part] : [];
      if (part.type === "reasoning" && !part.native) return isOwn || isCallers ? [part] : [];
      return this.#goesBack(part, index, calls.size > 0) ? [part] : [];
    });
    if (!hasText && beside.length > 0) parts.unshift(textPart("[made a file]"));
    // Only the provider that wrote a text after a call is sure to take one there.
    if (!isOwn) parts.push(...calls.values());
    if (parts.every((part) => part.type === "reasoning")) return [];

    const isIntact = message.parts.every((part) =>
      part.type === "call"
        ? calls.get(part)?.id === part.id
        : !part.native || part.type === "text" || parts.includes(part),
    );
    if (beside.length > 0) beside.unshift(textPart("What you made:"));
    const results = [...calls].map(([given, call]) => this.#answer(given, call, beside));
    const answer: Message = { role: "assistant", parts, original: isIntact ? message.original : undefined };
    return [answer, ...results, ...(beside.length > 0 ? [{ role: "user" as const, parts: beside }] : [])];
  }

  #isReadable({ native }: Part): boolean {
    return native !== undefined && this.#context.origins.includes(native.origin);
  }

  /** Half of a provider's tool does not go back, and neither does thinking that is no longer valid. */
  #goesBack(part: Part, index: number, hasCalls: boolean): boolean {
    const { messages, beforeMove = 0, paused } = this.#prompt;
    if (!this.#isReadable(part)) return false;
    if (part.type !== "provider_tool")
      return !(this.#context.rules.bindsThinking && index < Math.min(beforeMove, this.#lastQuestion));
    // The provider runs a waiting tool when its turn goes on: after a pause, or after the caller's results.
    const goesOn = hasCalls ? index > this.#lastQuestion : paused && index === messages.length - 1;
    if (part.opens !== undefined && (goesOn || this.#closed.has(part.opens))) this.#opened.add(part.opens);
    return this.#opened.has(part.opens ?? part.closes);
  }

  /** The call with a name, an id and arguments that the format takes, or none. */
  #fitCall(call: CallPart, { parts, original }: Message): CallPart[] {
    const parsed = parseJson(isBlank(call.arguments) ? "{}" : call.arguments);
    // An unfinished call stays only if someone has answered it, usually with an error.
    if (!call.name || ((parsed === undefined || call.cut) && !this.#results.has(call))) return [];
    // A signature may name its call, which must then keep its id.
    const isSigned = (): boolean =>
      parts.some((part) => this.#isReadable(part) && JSON.stringify(part.native).includes(`"${call.id}"`));
    let id = original || this.#context.rules.callId.test(call.id) || isSigned() ? call.id : "";
    // The same history always gets the same ids, so its cache still matches. Nine characters is Mistral's rule, the strictest.
    while (id === "" || this.#callIds.has(id)) id = `call${(++this.#madeIds).toString(36).padStart(5, "0")}`;
    this.#callIds.add(id);
    // Models make up names such as `multi_tool_use.parallel`, which providers then refuse in a history.
    const isDeclared = this.#prompt.tools.some((tool) => tool.name === call.name);
    const name = isDeclared ? call.name : call.name.replace(/[^\w-]/g, "_").slice(0, 64);
    const input = isObject(parsed) && !isBlank(call.arguments) ? call.arguments : "{}";
    return [{ type: "call", id, name, arguments: input, native: this.#isReadable(call) ? call.native : undefined }];
  }

  /** A call's result. The files that the format takes in no result are added to `beside`. */
  #answer(given: CallPart, { id, name }: CallPart, beside: ContentPart[]): Message {
    const { rules, warn } = this.#context;
    const message = this.#results.get(given);
    const missing = [textPart(this.#prompt.serverTools?.includes(given.name) ? INTERRUPTED : NO_RESULT)];
    const [{ content, isError } = { content: missing, isError: true }] = only("result", message?.parts ?? []);
    const original = id === given.id && takesFiles(content, rules.media) ? message?.original : undefined;
    const fitted = fitContent(content, rules.media, warn);
    const fits = ({ media }: FilePart): boolean =>
      Boolean(
        original || (rules.resultMedia?.includes(media.kind) && (media.data !== undefined || !rules.inlineResults)),
      );
    const files = only("file", fitted).map((file) => ({ ...file, cache: undefined }));
    const outside = files.filter((file) => !fits(file));
    if (outside.length > 0) beside.push(textPart(`From the result of ${name} (${id}):`), ...outside);
    const [first, ...others] = content;
    const said = first?.type === "text" && others.length === 0 ? first.text : joinText({ role: "tool", parts: fitted });
    // Weir's own results say what went wrong in their words.
    const isCallers = message && !this.#prompt.serverTools?.includes(given.name);
    const needsMark = isError && isCallers && !rules.marksErrors && !/^\W*(?:tool.use.)?error/i.test(said);
    const text =
      (needsMark ? "Error: " : "") + (said || (outside.length > 0 ? "The result follows in the next message." : ""));
    const cache = fitted.findLast((part) => part.cache)?.cache;
    const kept = [textPart(text), ...files.filter(fits)];
    return { role: "tool", parts: [{ type: "result", id, name, content: kept, isError, cache }], original };
  }
}
