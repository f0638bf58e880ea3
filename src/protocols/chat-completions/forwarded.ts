import type { Chunk } from "../../model/api/run.ts";
import { fromBase64, toBase64 } from "../../model/bytes.ts";
import { asCount, asObject, asObjects, asString, asText, isObject, type JsonObject, own } from "../../model/json.ts";
import { withCost } from "./response.ts";

/** The fields of a delta that come in pieces. Any other replaces what was there. */
const JOINED = /^(?:content|refusal|reasoning(?:_content)?|arguments|input|transcript|text|summary)$/;

/** Joins a forwarded call's events into the completion that its provider would have answered with. */
export class ForwardedCompletion {
  #top: JsonObject | undefined;
  readonly #choices = new Map<number, JsonObject>();
  /** Another call has gone on with the answer, so the events do not tell all of it. */
  #isPartial = false;

  add(chunk: Chunk, events: JsonObject[] | undefined): string {
    this.#isPartial ||= chunk.type === "retry" && this.#top !== undefined;
    for (const { choices, obfuscation: _, ...top } of events ?? []) {
      const said = Object.entries(top).filter(([, value]) => value !== null && value !== "");
      this.#top = { ...this.#top, ...Object.fromEntries(said) };
      for (const { index, delta, message: _whole, ...rest } of asObjects(choices)) {
        const at = asCount(index) ?? 0;
        this.#choices.set(at, joined(this.#choices.get(at) ?? { index: at }, { ...rest, message: delta ?? {} }));
      }
    }
    return "";
  }

  /** `own` is Weir's own completion, which is also the surer reading of a single choice's text and calls. */
  mergedWith(own: JsonObject): JsonObject {
    if (!this.#top || this.#isPartial) return own;
    const [ours = {}] = asObjects(own.choices);
    const read = asObject(ours.message);
    const all = [...this.#choices].sort(([a], [b]) => a - b).map(([, choice]) => choice);
    const isOne = all.filter((choice) => choice.finish_reason).length <= 1 && asObject(own.weir).status === "completed";
    const choices = (isOne ? [all.find((choice) => choice.finish_reason) ?? all[0] ?? {}] : all).map((choice, at) => {
      const given = asObject(choice.message);
      const calls = asObjects(given.tool_calls).map(({ index: _, ...call }) => ({ type: "function", ...call }));
      const isFunction = (call: JsonObject): boolean => Object.keys(call).length <= 3 && call.type === "function";
      const isPlain = at === 0 && !given.function_call && calls.every(isFunction);
      const usesOurCalls = isPlain && (read.tool_calls || ours.finish_reason !== "tool_calls");
      const usesOurText = at === 0 && !Array.isArray(given.content) && !given.audio;
      const content = usesOurText ? read.content || (calls.length > 0 || given.refusal ? null : "") : given.content;
      const tool_calls = (usesOurCalls ? read.tool_calls : calls.length > 0 && calls) || undefined;
      const message = { role: "assistant", refusal: null, ...given, content: content ?? null, tool_calls };
      const finish_reason = choice.finish_reason ?? ours.finish_reason;
      return { logprobs: null, ...choice, index: isOne ? 0 : choice.index, message, finish_reason };
    });
    const counted = isObject(this.#top.usage) && !asObject(own.usage).estimated;
    const usage = counted ? withCost(asObject(this.#top.usage), asObject(own.usage)) : own.usage;
    return { ...own, ...this.#top, id: own.id, object: own.object, choices, usage, weir: own.weir };
  }
}

function joined(into: JsonObject, piece: JsonObject, parent: string = ""): JsonObject {
  for (const [key, value] of Object.entries(piece)) {
    const old = own(into, key);
    if (key === "__proto__" || (old !== undefined && (value === null || value === ""))) continue;
    if (Array.isArray(value)) into[key] = joinedList(Array.isArray(old) ? old : [], value, key);
    else if (isObject(value)) into[key] = joined(isObject(old) ? old : {}, value, key);
    else if (parent === "audio" && key === "data" && typeof old === "string")
      into[key] = joinedBase64(old, asString(value));
    else if (JOINED.test(key) && Array.isArray(old)) old.push({ type: "text", text: value });
    else into[key] = JOINED.test(key) && typeof old === "string" ? old + asText(value) : value;
  }
  return into;
}

/** Pieces with one index are one entry. */
function joinedList(list: unknown[], pieces: unknown[], key: string): unknown[] {
  for (const piece of pieces) {
    const { index, type, id } = asObject(piece);
    const isSame = (each: unknown): boolean => {
      const old = asObject(each);
      return old.index === index && (!type || !old.type || old.type === type) && (!id || !old.id || old.id === id);
    };
    const known = index === undefined ? undefined : list.findLast(isSame);
    if (isObject(known) && isObject(piece)) joined(known, piece, key);
    else list.push(piece);
  }
  return list;
}

/** Each piece is padded, so only its last group has to be written anew. */
function joinedBase64(before: string, after: string): string {
  if (!before.endsWith("=")) return before + after;
  return before.slice(0, -4) + toBase64(Uint8Array.from([...fromBase64(before.slice(-4)), ...fromBase64(after)]));
}
