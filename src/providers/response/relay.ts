import type { ChunkBody } from "../../model/api/chunk.ts";
import type { RelayedChunk } from "../../model/journal-line.ts";
import { asString, type JsonObject } from "../../model/json.ts";

import { isError } from "./failure.ts";
import { DONE } from "./text-framing.ts";

/** What a relay needs to know of a protocol's events. */
export interface RelayRules {
  /** Whether an event only opens a stream, so that another call may still replace this one unseen. */
  isOpening(event: JsonObject): boolean;
  /** Its clients tell events apart by a `type`, which some servers give only in the framing. */
  typedEvents?: boolean;
  /** The id by which a later request can refer to what this event has finished. */
  itemId?(event: JsonObject): string | undefined;
}

/** Gathers a forwarded call's events, so that each chunk can carry those that have come since the one before. */
export class Relay {
  /** Something has gone out that another call could not take back. */
  begun = false;
  /** The ids that later requests can refer to. */
  readonly itemIds: string[] = [];

  readonly #rules: RelayRules;
  #events: JsonObject[] = [];
  /** The server has answered with one JSON body, which has no events to pass on. */
  #isWholeBody = false;

  constructor(rules: RelayRules) {
    this.#rules = rules;
  }

  get isRelaying(): boolean {
    return !this.#isWholeBody;
  }

  add(event: JsonObject, name: string | undefined): void {
    // The end and any error are told by the run's last chunk.
    const fails =
      name === "error" || isError(event.error) || event.type === "error" || event.type === "response.failed";
    if (name === DONE || fails) return;
    this.#isWholeBody ||= name === "body" && !this.begun;
    if (this.#isWholeBody) return;
    const typed = name && !event.type && this.#rules.typedEvents ? { type: name, ...event } : event;
    this.begun ||= !this.#rules.isOpening(typed);
    const id = this.#rules.itemId?.(typed);
    if (id) this.itemIds.push(id);
    this.#events.push(typed);
  }

  carry(chunk: ChunkBody): RelayedChunk {
    return this.#isWholeBody ? chunk : { ...chunk, events: this.begun ? this.#events.splice(0) : [] };
  }

  /** A chunk for the events that have made none of their own. */
  rest(): RelayedChunk | undefined {
    const kind = asString(this.#events.at(-1)?.type) || "event";
    return this.begun && this.#events.length > 0 ? this.carry({ type: "unknown", metadata: { kind } }) : undefined;
  }
}
