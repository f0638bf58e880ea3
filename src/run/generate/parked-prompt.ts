import type { JsonObject } from "../../model/helpers/json.ts";
import { KIB, MIB } from "../../model/limits.ts";
import type { Prompt } from "../../model/request.ts";
import { decodeJson, encodeJson } from "../../platform/json-bytes.ts";
import { workRoom, workSize } from "../../platform/memory.ts";
import type { Store } from "../../platform/store.ts";
import type { Progress } from "../records.ts";

/** A smaller prompt stays in memory. */
const HEAVY_BYTES = 512 * KIB;
const KEY = "parked";

/**
 * Keeps a heavy prompt in storage while its answer streams, since only a retry or a further step reads it again.
 * Its messages, tools and schema are emptied in place, so every copy of the prompt lets go of them at once.
 */
export class ParkedPrompt {
  isParked = false;

  readonly #store: Store;
  readonly #progress: Progress;
  #holders: JsonObject[] = [];
  #isWritten = false;

  constructor(store: Store, progress: Progress) {
    this.#store = store;
    this.#progress = progress;
  }

  /** `bytes` is the size of the request and its history. */
  watch({ messages, tools, response_schema, forward }: Prompt, bytes: number): void {
    if (bytes >= HEAVY_BYTES)
      this.#holders = [...messages, ...tools, ...[response_schema ?? [], forward?.body ?? []].flat()];
  }

  park(): void {
    if (this.#holders.length === 0 || this.isParked) return;
    if (!this.#isWritten) this.#progress.parkedRows = this.#store.writeBytes(KEY, encodeJson(this.#holders), false);
    this.#isWritten = true;
    for (const holder of this.#holders) for (const key of Object.keys(holder)) delete holder[key];
    this.isParked = true;
    workRoom.give(this.#store);
  }

  async restore(): Promise<void> {
    if (!this.isParked) return;
    const rows = this.#progress.parkedRows ?? 0;
    await workRoom.take(this.#store, workSize(rows * MIB));
    const stored = decodeJson(await this.#store.readBytes(KEY, rows)) as JsonObject[];
    for (const [index, holder] of this.#holders.entries())
      Object.defineProperties(holder, Object.getOwnPropertyDescriptors(stored[index]));
    this.isParked = false;
  }

  /** The run has ended, and its prompt is not kept. */
  drop(): void {
    this.#store.removeBytes(KEY, this.#progress.parkedRows ?? 0);
    workRoom.give(this.#store);
  }
}
