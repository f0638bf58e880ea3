import { type RunRequest, runRequest } from "../../model/api/request.ts";
import { ApiError, invalid } from "../../model/errors.ts";
import { asArray, asCount, asObjects, asString, type JsonObject } from "../../model/json.ts";
import type { Forward } from "../../model/prompt.ts";
import { validate, withoutNulls } from "../../model/validate.ts";
import type { ReadRequest, Translation } from "../../protocols/protocol.ts";
import { promptOf } from "./prompt.ts";
import { standIn } from "./stand-in.ts";

/** The fields of a prompt that Weir's own fields or the operator's defaults can set beside a protocol's. */
const PROMPT_FIELDS = [
  "max_tokens",
  "temperature",
  "top_p",
  "stop",
  "reasoning_effort",
  "tool_choice",
  "response_schema",
  "web_search",
] as const;

export interface Asked extends Omit<Translation, "fields" | "hasSealed"> {
  asked: RunRequest;
  /** What tells this request from another under the same id. */
  identity: JsonObject;
  forward?: Forward;
  /** Why the request cannot be translated. It stands unless every Target takes the request as it came. */
  refusal?: ApiError;
}

/** Validates a request in Weir's terms. One that cannot be translated may still be forwarded. */
export function readRequest(read: ReadRequest<unknown>, defaults: RunRequest, mayForward: boolean): Asked {
  const own = withoutNulls(read.fields) as JsonObject;
  const forwarded = mayForward ? read.forward : undefined;
  try {
    const { fields, hasSealed, ...more } = read.translate?.() ?? { fields: {} };
    const translated = withoutNulls(fields) as JsonObject;
    const { given, ownSystem } = withSystemApart({ ...definedOf(translated), ...own }, read.translate !== undefined);
    if (given.approvals && asArray(given.messages).length === 0) given.messages = undefined;
    if (given.tool_choice === "any") given.tool_choice = "required";
    const asked = validate(runRequest, given, invalid);
    // What no translation could be sent for is refused here, where forwarding can still take it.
    if (forwarded && !own.server_tools) promptOf(asked, []);
    const overrides = [...managedFields(own, defaults, translated), ...(hasSealed ? ["history"] : [])];
    const counts = {
      messages: asked.messages?.length ?? 0,
      tools: asArray(translated.tools).length,
      system: ownSystem,
    };
    return {
      asked,
      identity: { ...more.extras, ...given },
      ...more,
      forward: forwarded && { ...forwarded, own: counts, overrides },
    };
  } catch (refusal) {
    if (!forwarded || !(refusal instanceof ApiError) || own.conversation || own.server_tools) throw refusal;
    const { body } = forwarded;
    const max_tokens = asCount(body.max_completion_tokens ?? body.max_output_tokens ?? body.max_tokens) || undefined;
    const asked = validate(
      runRequest,
      { max_tokens, ...own, messages: [{ role: "user", content: standIn(body) }] },
      invalid,
    );
    // Only what is a field of its own in every protocol can be set without a translation.
    const set = { ...body, max_tokens };
    const overrides = managedFields(own, defaults, set).filter(
      (field) => field in own || !["reasoning_effort", "response_schema", "stop"].includes(field),
    );
    const forward = { ...forwarded, untranslatable: refusal.message, own: { messages: 1, tools: 0 }, overrides };
    return { asked, identity: { ...body, ...own }, forward, refusal };
  }
}

function managedFields(own: JsonObject, defaults: RunRequest, translated: JsonObject): string[] {
  return PROMPT_FIELDS.filter(
    (field) => own[field] !== undefined || (defaults[field] !== undefined && translated[field] === undefined),
  );
}

function definedOf(fields: JsonObject): JsonObject {
  return Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== undefined));
}

/** Vendors' clients send their system message with every turn, and a conversation must not store it each time. */
function withSystemApart(given: JsonObject, isVendors: boolean): { given: JsonObject; ownSystem?: string } {
  const messages = asObjects(given.messages);
  const found = messages.findIndex(({ role, content }) => role !== "system" || content === undefined);
  const opening = found < 0 && given.approvals ? messages.length : found;
  if (!isVendors || given.conversation === undefined || opening <= 0) return { given };
  const texts = messages.slice(0, opening).map(({ content }) =>
    typeof content === "string"
      ? content
      : asObjects(content)
          .map((part) => asString(part.text))
          .join("\n"),
  );
  const ownSystem = texts.join("\n\n");
  return {
    given: { ...given, system: [given.system ?? [], ownSystem].flat().join("\n\n"), messages: messages.slice(opening) },
    ownSystem,
  };
}
