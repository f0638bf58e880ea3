import type { Prompt } from "../../model/api/request.ts";
import type { JsonObject } from "../../model/json.ts";
import { KIB } from "../../model/limits.ts";
import { decodeJson, encodeJson } from "../../platform/json-bytes.ts";
import { workRoom, workSize } from "../../platform/memory.ts";
import type { Store } from "../../platform/store.ts";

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

  #holders: JsonObject[] = [];
  #storedBytes = 0;

  constructor(store: Store) {
    this.#store = store;
  }

  /** `bytes` is the size of the request and its history. */
  watch({ messages, tools, response_schema, forward }: Prompt, bytes: number): void {
    if (bytes >= HEAVY_BYTES)
      this.#holders = [...messages, ...tools, ...[response_schema ?? [], forward?.body ?? []].flat()];
  }

  park(): void {
    if (this.#holders.length === 0 || this.isParked) return;
    if (this.#storedBytes === 0) {
      const bytes = encodeJson(this.#holders);
      this.#store.write(KEY, bytes, false);
      this.#storedBytes = bytes.length;
    }
    for (const holder of this.#holders) for (const key of Object.keys(holder)) delete holder[key];
    this.isParked = true;
    workRoom.give(this.#store);
  }

  async restore(): Promise<void> {
    if (!this.isParked) return;
    await workRoom.take(this.#store, workSize(this.#storedBytes));
    const stored = decodeJson((await this.#store.readBytes(KEY)) as Uint8Array) as JsonObject[];
    for (const [index, holder] of this.#holders.entries())
      Object.defineProperties(holder, Object.getOwnPropertyDescriptors(stored[index]));
    this.isParked = false;
  }

  /** The run has ended, and its prompt is not kept. */
  drop(hasRestarted: boolean): void {
    if (hasRestarted) this.#store.removeWhere((key) => key === KEY);
    else if (this.#storedBytes > 0) this.#store.remove(KEY, false);
    workRoom.give(this.#store);
  }
}
