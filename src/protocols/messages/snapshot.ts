import { asArray, asCount, asObject, asObjects, asString, type JsonObject, parseExactly } from "../../model/json.ts";

/** The message that a client builds from the events so far. */
export class MessageSnapshot {
  message: JsonObject | undefined;
  readonly blocks: JsonObject[] = [];
  /** The index of the block that has begun and not ended. */
  open: number | undefined;
  readonly #json = new Map<number, string>();

  add({ type, index: given, message, content_block, delta, usage, weir, ...more }: JsonObject): void {
    const index = Math.min(asCount(given) ?? 0, this.blocks.length);
    if (type === "message_start") {
      this.message = { ...asObject(message) };
      this.blocks.push(...asObjects(this.message.content));
    } else if (type === "content_block_start") {
      this.blocks[index] = { ...asObject(content_block) };
      this.open = index;
    } else if (type === "content_block_delta") this.#delta(index, asObject(delta));
    else if (type === "content_block_stop") {
      const [block, json] = [this.blocks[index], this.#json.get(index)];
      if (block && json) block.input = parseExactly(json) ?? {};
      this.open = undefined;
    } else if (type === "message_delta") {
      const counts = Object.entries(asObject(usage)).filter(([, value]) => value !== null);
      this.message = {
        ...this.message,
        ...more,
        ...asObject(delta),
        usage: { ...asObject(this.message?.usage), ...Object.fromEntries(counts) },
        weir,
      };
    }
  }

  #delta(index: number, { type, partial_json, citation, ...pieces }: JsonObject): void {
    this.blocks[index] ??= { type: type === "thinking_delta" ? "thinking" : "text" };
    const block = this.blocks[index];
    if (type === "input_json_delta") this.#json.set(index, (this.#json.get(index) ?? "") + asString(partial_json));
    else if (citation) block.citations = [...asArray(block.citations), citation];
    else
      for (const [field, value] of Object.entries(pieces))
        block[field] = typeof value === "string" ? asString(block[field]) + value : value;
  }
}
