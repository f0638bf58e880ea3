import type { JsonObject } from "../../model/json.ts";
import { KIB } from "../../model/limits.ts";
import type { FlatPrompt } from "../../model/prompt.ts";
import { decodeJson, encodeJson } from "../../platform/json-bytes.ts";
import { workMemory, workSize } from "../../platform/memory.ts";
import type { Store } from "../../platform/store.ts";

/** A smaller prompt stays in memory. */
export const HEAVY_BYTES = 512 * KIB;
export const SPILL_KEY = "parked";

/**
 * Keeps a heavy prompt in storage while its answer streams, since only a retry or a further step reads it again.
 * Its messages, tools and schema are emptied in place, so every copy of the prompt lets go of them at once.
 */
export class SpilledPrompt {
  isSpilled = false;

  readonly #store: Store;

  readonly #objects: JsonObject[];
  #storedBytes = 0;

  constructor(store: Store, { messages, tools, response_schema, forward }: FlatPrompt) {
    this.#store = store;
    this.#objects = [...messages, ...tools, ...[response_schema ?? [], forward?.body ?? []].flat()];
  }

  spill(): void {
    if (this.isSpilled) return;
    if (this.#storedBytes === 0) {
      const bytes = encodeJson(this.#objects);
      this.#store.write(SPILL_KEY, bytes, false);
      this.#storedBytes = bytes.length;
    }
    for (const object of this.#objects) for (const key of Object.keys(object)) delete object[key];
    this.isSpilled = true;
    workMemory.give(this.#store);
  }

  async restore(): Promise<void> {
    if (!this.isSpilled) return;
    await workMemory.take(this.#store, workSize(this.#storedBytes));
    const stored = decodeJson((await this.#store.readBytes(SPILL_KEY)) as Uint8Array) as JsonObject[];
    for (const [index, object] of this.#objects.entries())
      Object.defineProperties(object, Object.getOwnPropertyDescriptors(stored[index]));
    this.isSpilled = false;
  }

  /** The run has ended, and its prompt is not kept. */
  drop(): void {
    if (this.#storedBytes > 0) this.#store.remove(SPILL_KEY, false);
  }
}
