import type { ChunkBody } from "../../model/chunk.ts";
import { parseJson } from "../../model/helpers/json.ts";
import { isBlank } from "../../model/helpers/text.ts";
import type { ToolCall } from "../../model/message.ts";

/** A piece of a tool call as a provider sent it. */
export interface CallFragment {
  /** The provider's number for the call, which may be missing, repeated, or start anywhere. */
  slot?: number | string;
  id?: string;
  name?: string;
  arguments?: string;
}

interface Call extends ToolCall {
  index: number;
  /** The provider's id, which differs from `id` if it was missing or already taken. */
  wireId: string;
  whole: boolean;
}

/** Joins fragments into calls, numbers them from 0, and announces each one that is whole. */
export class ToolCalls {
  readonly #emit: (chunk: ChunkBody) => void;
  readonly #newId: () => string;
  readonly #bySlot = new Map<CallFragment["slot"], Call>();
  readonly #byId = new Map<string, Call>();
  #latest: Call | undefined;
  /** Closed with no arguments: it takes none, unless the token limit turns out to have cut it there. */
  #bare: Call | undefined;

  constructor(emit: (chunk: ChunkBody) => void, newId: () => string) {
    this.#emit = emit;
    this.#newId = newId;
  }

  /** Adds a fragment, and returns the id of its call. */
  add(fragment: CallFragment): string | undefined {
    const { name = "", arguments: more = "" } = fragment;
    const call = this.#continued(fragment);
    if (!call) return fragment.id || name || more ? this.#begin(fragment) : undefined;
    this.#bySlot.set(fragment.slot, call);
    const named = name !== "" && call.name === "";
    if (named) call.name = name;
    if (!call.whole && (more || named)) this.#append(call, more, named ? { name } : {});
    return call.id;
  }

  /** The provider says that this call has no more fragments. */
  close(slot: CallFragment["slot"]): void {
    const call = this.#bySlot.get(slot);
    if (!call) return;
    this.answerGoesOn();
    if (isBlank(call.arguments)) this.#bare = call;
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
    for (const call of calls) this.#settle(call, finished);
    const whole = calls.filter((call) => call.whole).length;
    return { whole, cut: calls.length - whole };
  }

  #continued({ slot, id, name, arguments: more }: CallFragment): Call | undefined {
    const current = slot === undefined ? this.#latest : this.#bySlot.get(slot);
    if (id && id !== current?.wireId) {
      const known = this.#byId.get(id);
      if (!known) return name || current?.wireId ? undefined : current;
      // Some servers give every call the same id.
      const another = name && ((known.name && name !== known.name) || known.whole || hasWholeArguments(known));
      return another ? undefined : known;
    }
    // Fragments with a number of their own, but no id or name, belong to the call before them.
    if (!current) return name ? undefined : this.#latest;
    if (!name || !current.name) return current;
    const startsAgain = (!id || more?.startsWith("{")) && (!id || more !== current.arguments);
    const another = name !== current.name || (startsAgain && more !== undefined && hasWholeArguments(current));
    return another ? undefined : current;
  }

  #begin({ slot, id: wireId = "", name = "", arguments: more = "" }: CallFragment): string {
    this.answerGoesOn();
    // Calls can interleave, so the one before is only over if its arguments are.
    if (this.#latest) this.#settle(this.#latest, false);
    const id = wireId && !this.#byId.has(wireId) ? wireId : this.#newId();
    const call = { index: this.#byId.size, id, wireId, name, arguments: "", whole: false };
    this.#byId.set(id, call);
    this.#bySlot.set(slot, call);
    this.#latest = call;
    this.#append(call, more, name ? { id, name } : { id });
    return id;
  }

  #append(call: Call, more: string, identity: { id?: string; name?: string }): void {
    call.arguments += more;
    this.#emit({ type: "tool_call_delta", tool_calls: [{ index: call.index, ...identity, arguments: more }] });
  }

  #settle(call: Call, finished: boolean): void {
    if (call.whole || !call.name) return;
    if (finished && isBlank(call.arguments)) this.#append(call, "{}", {});
    call.whole = finished ? parseJson(call.arguments) !== undefined : hasWholeArguments(call);
    if (!call.whole) return;
    const { index, id, name } = call;
    this.#emit({ type: "tool_call", tool_calls: [{ index, id, name, arguments: call.arguments }] });
  }
}

/** Nothing can be appended to a JSON object that parses. */
function hasWholeArguments(call: Call): boolean {
  return call.arguments.trimEnd().endsWith("}") && parseJson(call.arguments) !== undefined;
}
