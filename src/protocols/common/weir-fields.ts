import type { Approval, ToolCall } from "../../model/api/message.ts";
import { runRequest } from "../../model/api/request.ts";
import type { Run } from "../../model/api/run.ts";
import { type ApiError, invalid } from "../../model/errors.ts";
import { asObject, isObject, type JsonObject } from "../../model/json.ts";
import { id, validate } from "../../model/validate.ts";
import type { Incoming } from "../protocol.ts";

/** The run fields that no protocol lets a caller set by these names. */
const NEVER_WEIRS = ["model", "messages", "stream", "tools", "tool_choice", "temperature", "top_p"];

/** Parts a body into the model with Weir's own fields, and the protocol's. `protocols` are the names that it has too. */
export function splitFields(
  given: JsonObject,
  protocols: readonly string[],
  headers: Headers,
): { fields: JsonObject; body: JsonObject } {
  const { weir, ...rest } = given;
  if (weir !== undefined && weir !== null && !isObject(weir))
    throw invalid("weir must be an object of Weir's run fields.");
  const isWeirs = ([name]: [string, unknown]): boolean =>
    Object.hasOwn(runRequest.shape, name) && !NEVER_WEIRS.includes(name) && !protocols.includes(name);
  const entries = Object.entries(rest);
  const fields: JsonObject = { model: rest.model, ...Object.fromEntries(entries.filter(isWeirs)), ...asObject(weir) };
  const chosenId = headers.get("weir-run-id");
  if (chosenId !== null) fields.id = validate(id, chosenId, invalid, ["Weir-Run-Id"]);
  if (fields.model === undefined) delete fields.model;
  return { fields, body: Object.fromEntries(entries.filter((entry) => !isWeirs(entry))) };
}

/** The caller's headers that its provider gets. */
export function vendorHeaders(headers: Headers): Record<string, string> {
  return Object.fromEntries([...headers].filter(([name]) => name.startsWith("anthropic-") || name === "openai-beta"));
}

/** A protocol's own maker has its bare names, so that code written for it only has to change its base URL. */
export function withMaker(
  fields: JsonObject,
  pattern: RegExp,
  maker: string,
  { config, isUsable }: Incoming,
): JsonObject {
  const { model } = fields;
  const isMakers = typeof model === "string" && pattern.test(model) && !config.aliases.has(model.toLowerCase());
  return isMakers && isUsable(maker) ? { ...fields, model: `${maker}/${model}` } : fields;
}

export const OPENAI_MODEL = /^(?:gpt-(?!oss)|chatgpt-|codex-|o\d|ft:|davinci-|babbage-|text-embedding-)[^/]*$/;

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

/** What a vendor's shapes have no place for. */
export function weirInfo({
  message,
  warnings,
  cost_info,
  approvals,
}: Pick<Run, "message" | "warnings" | "cost_info"> & Partial<Pick<Run, "approvals">>): JsonObject {
  const { status, provider_tools = [], sources = [] } = message;
  return {
    status,
    warnings,
    cost_info,
    ...(approvals?.length ? { approvals } : {}),
    ...(provider_tools.length > 0 && { provider_tools }),
    ...(sources.length > 0 && { sources }),
  };
}

/** A call that waits for approval is Weir's to run, and a vendor's client would try to. */
export function withoutApprovals(calls: ToolCall[], approvals: readonly Approval[]): ToolCall[] {
  return calls.filter(({ id }) => !approvals.some((each) => each.tool_call_id === id));
}
