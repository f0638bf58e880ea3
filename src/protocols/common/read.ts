import type { Context } from "../../http/context.ts";
import { SESSION_HEADERS } from "../../model/agent.ts";
import type { CacheControl } from "../../model/api/message.ts";
import { runRequest } from "../../model/api/request.ts";
import { fromBase64, toBase64 } from "../../model/bytes.ts";
import { type ApiError, invalid } from "../../model/errors.ts";
import { asObject, asObjects, isObject, type JsonObject, parseJson, withoutUndefined } from "../../model/json.ts";
import type { CallPart } from "../../model/message.ts";
import { id, isTooDeep, validate } from "../../model/validate.ts";
import type { FieldTable, ForwardedRequest } from "../../plan/context.ts";
import { isUsable } from "../../plan/model-names.ts";

/** The run fields that no protocol lets a caller set by these names. */
const NEVER_WEIRS = ["model", "messages", "stream", "tools", "tool_choice", "temperature", "top_p"];

export const OPENAI = {
  provider: "openai",
  models: /^(?:gpt-(?!oss)|chatgpt-|codex-|o\d|ft:|davinci-|babbage-|text-embedding-)[^/]*$/,
};

/** Parts a vendor's request into Weir's own fields with the model, and the `body` that is the vendor's. */
export function splitFields(
  c: Context,
  given: JsonObject,
  table: FieldTable,
): { fields: JsonObject; body: JsonObject } {
  const { weir, ...rest } = given;
  if (!isObject(weir ?? {})) throw invalid("weir must be an object of Weir's run fields.");
  const isWeirs = ([name]: [string, unknown]): boolean =>
    Object.hasOwn(runRequest.shape, name) && !NEVER_WEIRS.includes(name) && !table.shared.includes(name);
  const entries = Object.entries(rest);
  const fields: JsonObject = { model: rest.model, ...Object.fromEntries(entries.filter(isWeirs)), ...asObject(weir) };
  const chosenId = c.request.headers.get("weir-run-id");
  if (chosenId !== null) fields.id = validate(id, chosenId, invalid, ["Weir-Run-Id"]);
  fields.model = addMaker(c, fields.model, table.maker);
  return { fields: withoutUndefined(fields), body: Object.fromEntries(entries.filter((entry) => !isWeirs(entry))) };
}

export function addMaker(c: Context, model: unknown, { provider, models }: FieldTable["maker"]): unknown {
  const isMakers = typeof model === "string" && models.test(model) && !c.config.aliases.has(model.toLowerCase());
  return isMakers && isUsable(c, provider) ? `${provider}/${model}` : model;
}

/** A body with the caller's headers that its provider gets, if any provider takes it as it is. */
export function toForward(c: Context, table: FieldTable, body: JsonObject): ForwardedRequest | undefined {
  const passed = [...c.request.headers].filter(
    ([name]) => name.startsWith("anthropic-") || name === "openai-beta" || SESSION_HEADERS.test(name),
  );
  return table.api ? { api: table.api, body, headers: Object.fromEntries(passed), table } : undefined;
}

/** For a client that cannot take text back, and whose only way to stop is to hang up. */
export const PLAIN_STREAM = { append_only: true, cancel_after_disconnect_ms: 0 };

/** `restart` takes text back, which these protocols cannot. */
export function refuseRestart({ recovery }: JsonObject): void {
  if (recovery === "restart")
    throw invalid('recovery cannot be "restart" here, since this protocol cannot take text back. Use "continue".');
}

/** The refusal of something that only a provider of the caller's own protocol can do. */
export function untranslatable(what: string): ApiError {
  return invalid(
    `${what} cannot be translated, so it only works when the request is forwarded to a provider of its own protocol.`,
  );
}

/** Notes the fields of a tool that no translation carries. */
export function dropToolFields(fields: JsonObject, dropped: Set<string>): void {
  for (const [field, value] of Object.entries(fields)) if (value) dropped.add(`tools[].${field}`);
}

/** A list of objects, or the refusal that names it. */
export function objectsAt(value: unknown, path: string): JsonObject[] {
  if (value === undefined || value === null) return [];
  if (!Array.isArray(value) || !value.every(isObject)) throw invalid(`${path} must be a list of objects.`);
  return value;
}

// Other protocols' images and files, as Weir's parts. They are checked with the rest of the request.

/** `data` is a URL, or bare base64. */
export function toFilePart(data: string, name?: string, type: string = "application/octet-stream"): JsonObject {
  return { type: "file", url: /^[a-z\d]+:/.test(data.slice(0, 16)) ? data : `data:${type};base64,${data}`, name };
}

/** Some clients send any file as an image. */
export function toMediaPart(url: string): JsonObject {
  return { type: /^data:(?:application\/pdf|audio|video)/.test(url) ? "file" : "image", url };
}

/** The model reads a format's description, and in other formats the only field for it is the schema. */
export function describedSchema({ schema, description }: { schema: JsonObject; description?: string }): JsonObject {
  // OpenAI's strict mode allows nothing beside a $ref.
  if (!description || schema.$ref || schema.description === description) return schema;
  return { ...schema, description: [description, schema.description ?? []].flat().join("\n\n") };
}

// Another provider's reasoning travels through a client in a field that the client keeps without reading.

const PREFIX = "weir1:";

export function seal(details: readonly JsonObject[]): string {
  return PREFIX + toBase64(new TextEncoder().encode(JSON.stringify(details)));
}

export function isSealed(value: unknown): value is string {
  return typeof value === "string" && value.startsWith(PREFIX);
}

export function unseal(text: string): JsonObject[] {
  const details = parseJson(new TextDecoder().decode(fromBase64(text.slice(PREFIX.length))));
  if (!Array.isArray(details) || isTooDeep(details))
    throw invalid("A signature or encrypted_content that Weir made has been changed. Send it back as it came.");
  return asObjects(details);
}

/** A message in Weir's terms, not yet validated, with the items that it was read from. See `Translation.originals`. */
export type ReadMessage = { message: JsonObject; items?: JsonObject[] };

/** A call's fields are checked with the rest of the request. */
export function toCallPart(id: unknown, name: unknown, input: unknown): CallPart {
  return { type: "call", id, name, arguments: input } as CallPart;
}

export function withMark(parts: JsonObject[], mark: unknown): JsonObject[] {
  return isObject(mark) && parts.length > 0
    ? parts.with(-1, { ...parts.at(-1), cache_control: readMark(mark) })
    : parts;
}

/** It is checked with the rest of the request. */
export function readMark(mark: unknown): CacheControl | undefined {
  return isObject(mark) ? ({ type: mark.type, ttl: mark.ttl } as CacheControl) : undefined;
}
