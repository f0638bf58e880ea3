import { asString, type JsonObject } from "../../model/json.ts";
import { isSealed } from "../common/sealed.ts";
import { runOfItem } from "./item-ids.ts";
import { isReference } from "./read-input.ts";

/** Leaves out what only Weir can read. The first `stored` items are Weir's own copies, which need no id. */
export function forProvider(items: JsonObject[], stored: number, providerStores: boolean): JsonObject[] {
  const answered = new Set(items.filter(({ type }) => asString(type).endsWith("_output")).map((item) => item.call_id));
  const isUnanswered = ({ type, call_id }: JsonObject = {}): boolean =>
    /^(?:function|custom_tool)_call$/.test(asString(type)) && !answered.has(call_id);
  return items.flatMap((item, at) => {
    const isMade = runOfItem(item.id) !== undefined;
    if (
      isSealed(item.encrypted_content) ||
      (isMade && /^(?:reasoning|web_search_call|image_generation_call)$/.test(asString(item.type)))
    )
      return [];
    if (at >= stored) return [isMade && !isReference(item) ? { ...item, id: undefined } : item];
    // A stopped answer can end in half a call, or in reasoning that nothing follows.
    const next =
      item.type === "reasoning" ? items.slice(at + 1, at + 50).find(({ type }) => type !== "reasoning") : undefined;
    const isOrphan = item.type === "reasoning" && (!next || next.role === "user" || isUnanswered(next));
    const isCall = /^(?:function|custom_tool)_call$/.test(asString(item.type));
    if (isOrphan || isUnanswered(item) || (item.type === "reasoning" && !item.encrypted_content && !providerStores))
      return [];
    const isPlain = isCall || item.type === "message" || (item.type === "reasoning" && item.encrypted_content);
    return [isPlain ? { ...item, id: undefined, status: undefined } : item];
  });
}
