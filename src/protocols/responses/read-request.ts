import * as z from "zod/mini";
import { type ApiError, invalid } from "../../model/errors.ts";
import { asArray, asObject, asObjects, asString, isObject, type JsonObject } from "../../model/json.ts";
import { quote } from "../../model/text.ts";
import { validate, whole } from "../../model/validate.ts";
import type { Translation } from "../../plan/context.ts";
import { describedSchema, isSealed, objectsAt, untranslatable } from "../common/read.ts";
import { readMessages } from "./read-input.ts";
import { declaredTools, flatName, isSearch, listForms, nativeTools } from "./tools.ts";

/** What these ask for, Weir does for every provider. */
const HANDLED = ["model", "stream", "stream_options", "background", "store", "metadata", "previous_response_id"];

/** Checked here, so that an error has the caller's name for it. */
const tokenLimit = z.object({ max_output_tokens: z.nullish(whole(1)) });

/** `items` are the whole history, with references resolved as far as they can be. Only its provider knows a `root`. */
export function translateResponses(
  body: JsonObject,
  items: JsonObject[],
  given: Set<JsonObject>,
  root?: string,
): Translation {
  const { input: _input, instructions, tools: _tools, tool_choice, text, reasoning, include, ...others } = body;
  const { truncation, max_output_tokens, temperature, top_p, prompt, top_logprobs, ...rest } = others;
  validate(tokenLimit, { max_output_tokens }, invalid);
  if (root) throw previousNotFound(root);
  if (prompt || top_logprobs) throw untranslatable(prompt ? "prompt, a stored template," : "top_logprobs");
  const unknown = asArray(include).filter((each) => each !== "reasoning.encrypted_content");
  const dropped = new Set(unknown.map((each) => `include.${each}`));
  if (truncation === "auto") dropped.add("truncation");

  const declared = declaredTools({ tools: objectsAt(body.tools, "tools"), input: items });
  const { format, verbosity } = asObject(text);
  const { type, schema, description, strict } = asObject(format);
  const { effort, summary: _summary, ...tuning } = asObject(reasoning);
  for (const field of Object.keys(tuning)) dropped.add(`reasoning.${field}`);
  const opening = instructions ? [{ message: { role: "system", content: instructions }, items: [] }] : [];
  const read = [...opening, ...readMessages(items, given, dropped)];
  const fields = {
    messages: read.map(({ message }) => message),
    ...withChoice(nativeTools(declared, dropped), tool_choice, dropped),
    web_search: declared.some(isSearch) || undefined,
    response_schema:
      type === "json_schema" && isObject(schema)
        ? describedSchema({ schema, description: asString(description) })
        : undefined,
    reasoning_effort: effort,
    max_tokens: max_output_tokens,
    temperature,
    top_p,
  };
  const response_format = type === "json_object" ? format : undefined;
  // Calls are parallel anyway, and clients send a penalty of 0 unasked.
  const isNeedless = (field: string, value: unknown): boolean =>
    HANDLED.includes(field) || (value ? field === "parallel_tool_calls" : field.endsWith("_penalty"));
  const extras = Object.entries({ ...rest, verbosity, response_format }).filter(
    ([field, value]) => value !== undefined && value !== null && !isNeedless(field, value),
  );
  return {
    fields,
    extras: Object.fromEntries([...extras, ...[...dropped].map((field) => [field, true])]),
    originals: read.map((each) => each.items),
    looseSchema: strict === false || undefined,
    optionalSearch: fields.tools.length > 0 || undefined,
    hasSealed: listForms(declared).length === 0 && items.some((item) => isSealed(item.encrypted_content)),
  };
}

function withChoice(
  tools: JsonObject[],
  choice: unknown,
  dropped: Set<string>,
): { tools: JsonObject[]; tool_choice?: unknown } {
  if (!isObject(choice)) return { tools, tool_choice: tools.length > 0 || choice !== "required" ? choice : undefined };
  if (choice.type === "function" || choice.type === "custom") return { tools, tool_choice: { name: flatName(choice) } };
  if (choice.type === "allowed_tools") {
    const allowed = asObjects(choice.tools).map(flatName);
    if (allowed.length < tools.length) dropped.add("tools outside allowed_tools");
    return { tools: tools.filter(({ name }) => allowed.includes(asString(name))), tool_choice: choice.mode };
  }
  if (!isSearch(choice)) throw untranslatable(`The tool_choice ${quote(asString(choice.type))}`);
  dropped.add("tool_choice");
  return { tools };
}

export function previousNotFound(id: string): ApiError {
  const error = invalid(
    `Previous response with id ${quote(id)} not found. It may have expired, been deleted, or been made with store: false.`,
  );
  error.vendor = { code: "previous_response_not_found", param: "previous_response_id" };
  return error;
}
