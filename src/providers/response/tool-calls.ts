import type { ToolCall } from "../../model/api/message.ts";
import type { ChunkBody } from "../../model/api/run.ts";
import { parseJson } from "../../model/json.ts";
import { isBlank, quote } from "../../model/text.ts";

/** A piece of a tool call as a provider sent it. */
export interface CallFragment {
  /** The provider's number for the call, which may be missing, repeated, or start anywhere. */
  slot?: number | string;
  id?: string;
  name?: string;
  arguments?: string;
}

interface Call extends Omit<ToolCall, "arguments"> {
  arguments: CallArguments;
  index: number;
  /** The provider's id, which differs from `id` if it was missing or already taken. */
  wireId: string;
  whole: boolean;
}

export interface ToolCallsOptions {
  emit(chunk: ChunkBody): void;
  warn(warning: string): void;
  newCallId(): string;
  /** If set, a call gets a new id when its own is among these, or is not plain. Some models number their calls anew in each turn. */
  takenIds?: ReadonlySet<string>;
}

/** Joins fragments into calls, numbers them from 0, and announces each one that is whole. */
export class ToolCalls {
  readonly #options: ToolCallsOptions;
  readonly #bySlot = new Map<CallFragment["slot"], Call>();
  readonly #byId = new Map<string, Call>();
  /** The first call that had each of the provider's ids. */
  readonly #byWireId = new Map<string, Call>();
  #latest: Call | undefined;
  /** Closed with no arguments: it takes none, unless the token limit turns out to have cut it there. */
  #bare: Call | undefined;

  constructor(options: ToolCallsOptions) {
    this.#options = options;
  }

  /** How many calls have begun. */
  get count(): number {
    return this.#byId.size;
  }

  /** Adds a fragment, and returns the id of its call. */
  add(fragment: CallFragment): string | undefined {
    const { name = "", arguments: more = "" } = fragment;
    const call = this.#continued(fragment);
    if (!call) return fragment.id || name || more ? this.#begin(fragment) : undefined;
    this.#bySlot.set(fragment.slot, call);
    const named = name !== "" && call.name === "";
    if (named) call.name = name;
    if (!call.whole) this.#announce(call, call.arguments.push(more), named ? { name } : undefined);
    else if (!isBlank(more) && !call.arguments.text.includes(more.trim()))
      this.#options.warn(
        `The provider sent more arguments for ${quote(call.name)} after they were whole; they were skipped.`,
      );
    return call.id;
  }

  /** The provider says that this call has no more fragments. */
  close(slot: CallFragment["slot"]): void {
    const call = this.#bySlot.get(slot);
    if (!call) return;
    this.answerGoesOn();
    if (isBlank(call.arguments.reading)) this.#bare = call;
    else this.#settle(call, true);
  }

  /** More content has come, so a call that was closed before it was not cut. */
  answerGoesOn(): void {
    if (this.#bare) this.#settle(this.#bare, true);
    this.#bare = undefined;
  }

  /** Settles every call. `finished` is false if the answer was cut, when no arguments may mean "not yet". */
  closeAll(finished: boolean): { whole: number; cut: number } {
    const calls = [...this.#byId.values()];
    for (const call of calls) {
      this.#announce(call, call.arguments.finish());
      this.#settle(call, finished);
    }
    const whole = calls.filter((call) => call.whole).length;
    return { whole, cut: calls.length - whole };
  }

  #continued({ slot, id, name, arguments: more }: CallFragment): Call | undefined {
    const current = slot === undefined ? this.#latest : this.#bySlot.get(slot);
    if (id && id !== current?.wireId) {
      const known = this.#byWireId.get(id);
      // Some servers give each fragment an id of its own.
      const goesOn = current && more && (current.arguments.isPlaceholder || !hasWholeArguments(current));
      if (!known) return name || (current?.wireId && !goesOn) ? undefined : current;
      // Some servers give every call the same id.
      const another = name && ((known.name && name !== known.name) || known.whole || hasWholeArguments(known));
      return another ? undefined : known;
    }
    // Fragments with a number of their own, but no id or name, belong to the call before them.
    if (!current) return name ? undefined : this.#latest;
    if (!name || !current.name) return current;
    if (name === current.name && current.wireId && current.arguments.isPlaceholder && !current.whole) return current;
    const startsAgain = (!id || more?.startsWith("{")) && (!id || more !== current.arguments.reading);
    const another = name !== current.name || (startsAgain && more !== undefined && hasWholeArguments(current));
    return another ? undefined : current;
  }

  #begin({ slot, id: wireId = "", name = "", arguments: more = "" }: CallFragment): string {
    this.answerGoesOn();
    // Calls can interleave, so the one before is only over if its arguments are.
    if (this.#latest && !this.#latest.arguments.isPlaceholder) this.#settle(this.#latest, false);
    const { takenIds } = this.#options;
    const isUsable =
      wireId && !this.#byWireId.has(wireId) && !(takenIds && (takenIds.has(wireId) || /[^\w-]/.test(wireId)));
    const id = isUsable ? wireId : this.#options.newCallId();
    const call = { index: this.#byId.size, id, wireId, name, arguments: new CallArguments(), whole: false };
    this.#byId.set(id, call);
    if (!this.#byWireId.has(wireId)) this.#byWireId.set(wireId, call);
    this.#bySlot.set(slot, call);
    this.#latest = call;
    this.#announce(call, call.arguments.push(more), name ? { id, name } : { id });
    return id;
  }

  #announce(call: Call, more: string, identity?: { id?: string; name?: string }): void {
    if (!more && !identity) return;
    this.#options.emit({ type: "tool_call_delta", tool_calls: [{ index: call.index, ...identity, arguments: more }] });
  }

  #settle(call: Call, finished: boolean): void {
    if (call.whole || !call.name) return;
    if (finished && isBlank(call.arguments.reading)) call.arguments.push("{}");
    call.whole = finished ? parseJson(call.arguments.reading) !== undefined : hasWholeArguments(call);
    if (!call.whole) return;
    this.#announce(call, call.arguments.finish());
    const { index, id, name } = call;
    this.#options.emit({ type: "tool_call", tool_calls: [{ index, id, name, arguments: call.arguments.text }] });
  }
}

function hasWholeArguments(call: Call): boolean {
  return isWholeObject(call.arguments.reading);
}

/**
 * Joins the fragments of one call's arguments. Some servers open with `{}`, or send again what they have sent. From a
 * fragment that may be such a one, the rest is held until it is clear which reading is JSON.
 */
class CallArguments {
  /** What has been given out. */
  text = "";
  #held: string[] = [];

  /** Nothing has come but `{}`, which may yet be replaced. */
  get isPlaceholder(): boolean {
    return isBlank(this.text) && this.#held.length === 1;
  }

  /** The arguments, if nothing more comes. */
  get reading(): string {
    if (this.#held.length === 0) return this.text;
    const plain = this.text + this.#held.join("");
    const readings = [plain, this.#held.reduce(overwritten, this.text), ...this.#withoutRepeat()];
    return readings.find((each) => each.startsWith(this.text) && parseJson(each) !== undefined) ?? plain;
  }

  /** What of the fragment can be given out now. */
  push(fragment: string): string {
    const isHeld = fragment && (this.#held.length > 0 || this.#isDoubtful(fragment));
    if (isHeld) this.#held.push(fragment);
    else this.text += fragment;
    return isHeld ? "" : fragment;
  }

  /** Gives out what was held. */
  finish(): string {
    const rest = this.reading.slice(this.text.length);
    this.text += rest;
    this.#held = [];
    return rest;
  }

  #isDoubtful(fragment: string): boolean {
    if (!fragment.trimStart().startsWith("{")) return this.text.endsWith(fragment) && isWholeObject(this.text);
    return isBlank(this.text) ? isEmptyObject(fragment) : fragment.startsWith(this.text) || isWholeObject(this.text);
  }

  /** The arguments were whole, and what followed says the same again, or their end again. */
  #withoutRepeat(): string[] {
    const normal = (text: string): string | undefined => JSON.stringify(parseJson(text));
    const more = this.#held.join("");
    return this.text.endsWith(more) || normal(more) === normal(this.text) ? [this.text] : [];
  }
}

/** Nothing can be appended to a JSON object that parses. */
function isWholeObject(text: string): boolean {
  return text.trimEnd().endsWith("}") && parseJson(text) !== undefined;
}

function overwritten(before: string, fragment: string): string {
  if (fragment.startsWith(before) || isEmptyObject(before)) return fragment;
  return isEmptyObject(fragment) && isWholeObject(before) ? before : before + fragment;
}

function isEmptyObject(text: string): boolean {
  return /^\s*\{\s*\}\s*$/.test(text);
}
