import type { JsonObject } from "../../model/json.ts";
import { KIB } from "../../model/limits.ts";
import type { FlatPrompt } from "../../model/prompt.ts";
import { decodeJson, encodeJson } from "../../platform/json-bytes.ts";
import { workMemory, workSize } from "../../platform/memory.ts";
import type { Store } from "../../platform/store.ts";

/** A smaller prompt stays in memory. */
const HEAVY_BYTES = 512 * KIB;
const KEY = "parked";

/**
 * Keeps a heavy prompt in storage while its answer streams, since only a retry or a further step reads it again.
 * Its messages, tools and schema are emptied in place, so every copy of the prompt lets go of them at once.
 */
export class SpilledPrompt {
  isSpilled = false;

  readonly #store: Store;

  #holders: JsonObject[] = [];
  #storedBytes = 0;

  constructor(store: Store) {
    this.#store = store;
  }

  /** `bytes` is the size of the request and its history. */
  watch({ messages, tools, response_schema, forward }: FlatPrompt, bytes: number): void {
    if (bytes >= HEAVY_BYTES)
      this.#holders = [...messages, ...tools, ...[response_schema ?? [], forward?.body ?? []].flat()];
  }

  spill(): void {
    if (this.#holders.length === 0 || this.isSpilled) return;
    if (this.#storedBytes === 0) {
      const bytes = encodeJson(this.#holders);
      this.#store.write(KEY, bytes, false);
      this.#storedBytes = bytes.length;
    }
    for (const holder of this.#holders) for (const key of Object.keys(holder)) delete holder[key];
    this.isSpilled = true;
    workMemory.give(this.#store);
  }

  async restore(): Promise<void> {
    if (!this.isSpilled) return;
    await workMemory.take(this.#store, workSize(this.#storedBytes));
    const stored = decodeJson((await this.#store.readBytes(KEY)) as Uint8Array) as JsonObject[];
    for (const [index, holder] of this.#holders.entries())
      Object.defineProperties(holder, Object.getOwnPropertyDescriptors(stored[index]));
    this.isSpilled = false;
  }

  /** The run has ended, and its prompt is not kept. After a restart, nothing in memory tells whether one was stored. */
  drop(hasRestarted: boolean): void {
    if (hasRestarted) this.#store.removeWhere((key) => key === KEY);
    else if (this.#storedBytes > 0) this.#store.remove(KEY, false);
    workMemory.give(this.#store);
  }
}
