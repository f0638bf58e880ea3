import type { ChunkBody } from "../../model/api/chunk.ts";
import type { ToolCall } from "../../model/api/message.ts";
import { parseJson } from "../../model/json.ts";
import { isBlank, quote } from "../../model/text.ts";
import { CallArguments, isWholeObject } from "./call-arguments.ts";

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

interface ToolCallsOptions {
  emit(chunk: ChunkBody): void;
  warn(warning: string): void;
  newCallId(): string;
}

/** Joins fragments into calls, numbers them from 0, and announces each one that is whole. */
export class ToolCalls {
  readonly #options: ToolCallsOptions;
  readonly #bySlot = new Map<CallFragment["slot"], Call>();
  readonly #byId = new Map<string, Call>();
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
      const known = this.#byId.get(id);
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
    const id = wireId && !this.#byId.has(wireId) ? wireId : this.#options.newCallId();
    const call = { index: this.#byId.size, id, wireId, name, arguments: new CallArguments(), whole: false };
    this.#byId.set(id, call);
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
