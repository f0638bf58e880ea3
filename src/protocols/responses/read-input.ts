import { type ApiError, invalid } from "../../model/errors.ts";
import { asObject, asObjects, asString, type JsonObject } from "../../model/json.ts";
import { protocolOrigin } from "../../model/prompt.ts";
import { gapBetween, quote } from "../../model/text.ts";
import { filePartOf, mediaPartOf } from "../common/parts.ts";
import { isSealed, unseal } from "../common/sealed.ts";
import { objectsAt, untranslatable } from "../common/weir-fields.ts";
import { flatName } from "./tools.ts";

const ROLES = ["user", "assistant", "system", "developer"];

const ORIGIN = protocolOrigin("responses");

/** What hosted tools have done. Another provider gets the text that came of it. */
const HOSTED =
  /^(?:(?:web_search|file_search|code_interpreter|mcp|tool_search)_call|mcp_list_tools|tool_search_output)$/;

interface Draft {
  role: "assistant";
  content: string;
  reasoning: string;
  reasoning_details: JsonObject[];
  tool_calls: JsonObject[];
}

export function itemsOf(input: unknown): JsonObject[] {
  return typeof input === "string"
    ? [{ type: "message", role: "user", content: [{ type: "input_text", text: input }] }]
    : objectsAt(input, "input");
}

export function isReference({ type, id, role }: JsonObject): boolean {
  return type === "item_reference" || (!type && !role && typeof id === "string");
}

/** The items as Weir's messages. The assistant's neighbouring items are one message. */
export function messagesOfItems(items: JsonObject[], dropped: Set<string>): JsonObject[] {
  const messages: object[] = [];
  let draft: Draft | undefined;
  const assistant = (): Draft => {
    if (!draft) {
      draft = { role: "assistant", content: "", reasoning: "", reasoning_details: [], tool_calls: [] };
      messages.push(draft);
    }
    return draft;
  };
  const add = (message: JsonObject): void => {
    draft = undefined;
    messages.push(message);
  };

  for (const [index, item] of items.entries()) {
    const path = `input[${index}]`;
    const { role, call_id } = item;
    const type = item.type ?? "message";
    if (isReference(item)) throw unknownItem(asString(item.id));
    if (type === "message" && !ROLES.includes(asString(role)))
      throw invalid(`${path}.role must be one of ${ROLES.map((each) => `"${each}"`).join(", ")}.`);
    if (type === "message" && role !== "assistant")
      add({ role: role === "developer" ? "system" : role, content: contentOf(item.content, path, dropped) });
    else if (type === "function_call_output" || type === "custom_tool_call_output")
      add({ role: "tool", tool_call_id: call_id, content: contentOf(item.output ?? "", path, dropped) });
    else if (type === "image_generation_call" && item.result)
      add({
        role: "user",
        content: [{ type: "text", text: "What you made:" }, filePartOf(asString(item.result), undefined, "image/png")],
      });
    else if (HOSTED.test(asString(type))) dropped.add(`input[].${type}`);
    else if (type !== "additional_tools") addToDraft(assistant(), item, path, dropped);
  }
  return messages as JsonObject[];
}

export function unknownItem(id: string): ApiError {
  return invalid(
    `The item_reference ${quote(id)} names no item of this user's stored responses. It may have expired; send the item itself, with store: false.`,
  );
}

function addToDraft(draft: Draft, item: JsonObject, path: string, dropped: Set<string>): void {
  const { call_id: id, encrypted_content, summary, content, phase } = item;
  const type = item.type ?? "message";
  const keep = (data: JsonObject): void =>
    void draft.reasoning_details.push({
      origin: ORIGIN,
      at: draft.content.length,
      calls: draft.tool_calls.length,
      data,
    });
  const textIn = (parts: unknown): string[] => asObjects(parts).map((part) => asString(part.text ?? part.refusal));
  if (type === "message") {
    for (const part of asObjects(content))
      if ((part.text ?? part.refusal) === undefined) dropped.add(`an assistant's ${asString(part.type)}`);
    const text = typeof content === "string" ? content : textIn(content).join("");
    draft.content +=
      (draft.reasoning_details.some((detail) => detail.origin !== ORIGIN) ? "" : gapBetween(draft.content, text)) +
      text;
    if (phase) keep({ phase });
  } else if (type === "function_call")
    draft.tool_calls.push({ id, name: flatName(item), arguments: item.arguments ?? "" });
  else if (type === "custom_tool_call")
    draft.tool_calls.push({ id, name: flatName(item), arguments: JSON.stringify({ input: item.input }) });
  else if (type === "reasoning") {
    draft.reasoning += [...textIn(summary), ...textIn(content)].join("\n\n");
    if (isSealed(encrypted_content)) draft.reasoning_details.push(...unseal(encrypted_content));
    else if (encrypted_content) keep({ type, summary: summary ?? [], encrypted_content });
  } else throw untranslatable(`The item ${quote(asString(type))} at ${path}`);
}

function contentOf(content: unknown, path: string, dropped: Set<string>): unknown {
  if (typeof content === "string") return content;
  return objectsAt(content, `${path}.content`).map((part) => {
    const { type, text, image_url, file_url, file_data, filename, detail, input_audio } = part;
    const url = asString(asObject(image_url).url ?? image_url);
    if (detail && detail !== "auto") dropped.add("input_image.detail");
    if (type === "input_text" || type === "output_text" || type === "text") return { type: "text", text };
    if (type === "input_image" && url) return mediaPartOf(url);
    if (type === "input_file" && (file_data ?? file_url))
      return filePartOf(asString(file_data ?? file_url), asString(filename) || undefined);
    if (type === "input_audio")
      return filePartOf(
        asString(asObject(input_audio).data),
        undefined,
        `audio/${asString(asObject(input_audio).format)}`,
      );
    throw untranslatable(part.file_id ? `The file_id in ${path}` : `The part ${quote(asString(type))} in ${path}`);
  });
}
