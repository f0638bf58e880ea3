import { splitFiles } from "../cost/body-files.ts";
import type { FlatMessage } from "../model/api/message.ts";
import type { RunRequest } from "../model/api/request.ts";
import { runRequest } from "../model/api/request.ts";
import { ApiError, invalid } from "../model/errors.ts";
import { flatParts } from "../model/flat-message.ts";
import type { JsonObject } from "../model/json.ts";
import { asArray, asCount, asObject, asObjects, asString, withoutUndefined } from "../model/json.ts";
import type { FlatPrompt, Forward } from "../model/prompt.ts";
import { PROMPT_SETTINGS } from "../model/prompt.ts";
import { isBlank, quote } from "../model/text.ts";
import { validate, withoutNulls } from "../model/validate.ts";
import { asBlocks } from "../providers/request/body.ts";
import type { ReadRequest, Translation } from "./context.ts";
export interface Asked extends Pick<Translation, "extras" | "looseSchema" | "optionalSearch" | "originals"> {
  asked: RunRequest;
  /** What tells this request from another under the same id. */
  identity: JsonObject;
  forward?: Forward;
  /** Why the request cannot be translated. It stands unless every target takes the request as it came. */
  refusal?: ApiError;
}

/** Validates a request in Weir's terms. One that cannot be translated may still be forwarded. */
export function readRequest(read: ReadRequest, defaults: RunRequest): Asked {
  const own = withoutNulls(read.fields) as JsonObject;
  try {
    return readTranslated(read, own, defaults);
  } catch (refusal) {
    if (!read.forward || !(refusal instanceof ApiError) || own.conversation || own.server_tools) throw refusal;
    const { table, ...forwarded } = read.forward;
    const { body } = forwarded;
    const max_tokens = table.limits.map((field) => asCount(body[field])).find(Boolean);
    // Its words and files as one message, which only serves to estimate its size.
    const { rest, files } = splitFiles(body);
    const messages = [{ role: "user", content: [{ type: "text", text: JSON.stringify(rest) }, ...files] }];
    const asked = validate(runRequest, { max_tokens, ...own, messages }, invalid);
    // Only what is a field of its own in every protocol can be set without a translation.
    const overrides = listOverrides(own, defaults, { ...body, max_tokens }).filter(
      (field) => field in own || !["reasoning_effort", "response_schema", "stop"].includes(field),
    );
    const forward = { ...forwarded, untranslatable: refusal.message, own: { messages: 1, tools: 0 }, overrides };
    return { asked, identity: { ...body, ...own }, forward, refusal };
  }
}

function readTranslated(read: ReadRequest, own: JsonObject, defaults: RunRequest): Asked {
  const { fields, hasSealed, originals = [], ...more } = read.translate?.() ?? { fields: {} };
  const translated = withoutNulls(fields) as JsonObject;
  const given = { ...withoutUndefined(translated), ...own };
  const { system, count } = read.translate && given.conversation !== undefined ? takeSystem(given) : { count: 0 };
  if (given.approvals && asArray(given.messages).length === 0) given.messages = undefined;
  if (given.tool_choice === "any") given.tool_choice = "required";
  const asked = validate(runRequest, given, invalid);
  const result = { asked, identity: { ...more.extras, ...given }, ...more };
  if (!read.forward) return result;

  // What no translation could be sent for is refused here, where forwarding can still take it.
  if (!own.server_tools) makePrompt(asked, []);
  const { table: _, ...forwarded } = read.forward;
  const forward = {
    ...forwarded,
    own: { messages: asked.messages?.length ?? 0, tools: asArray(translated.tools).length, system },
    overrides: [...listOverrides(own, defaults, translated), ...(hasSealed ? ["history"] : [])],
  };
  if (own.messages) return { ...result, forward };
  const opening = originals.slice(0, count).flatMap((items) => items ?? []);
  return { ...result, forward: { ...forward, opening }, originals: originals.slice(count) };
}

/** The prompt's fields that Weir's own fields or the operator's defaults set beside the protocol's. */
function listOverrides(own: JsonObject, defaults: RunRequest, translated: JsonObject): string[] {
  return [...PROMPT_SETTINGS, "stop" as const].filter(
    (field) => own[field] !== undefined || (defaults[field] !== undefined && translated[field] === undefined),
  );
}

/** Moves the opening system messages to `system`. Vendors' clients send them with every turn, and none must be stored. */
function takeSystem(given: JsonObject): { system?: string; count: number } {
  const messages = asObjects(given.messages);
  const found = messages.findIndex(({ role, content }) => role !== "system" || content === undefined);
  const count = found < 0 && given.approvals ? messages.length : found;
  if (count <= 0) return { count: 0 };
  const system = messages
    .slice(0, count)
    .map(({ content }) =>
      asBlocks(content)
        .map((part) => asString(asObject(part).text))
        .join("\n"),
    )
    .join("\n\n");
  Object.assign(given, { system: [given.system ?? [], system].flat().join("\n\n"), messages: messages.slice(count) });
  return { system, count };
}

/** What a request asks of the model. `codedTools` are the names of the tools given in code. */
export function makePrompt(request: RunRequest, codedTools: readonly string[]): FlatPrompt {
  const { prompt, system, tools = [] } = request;
  const onlyDecides = request.approvals !== undefined && prompt === undefined && request.messages === undefined;
  if ((prompt === undefined) === (request.messages === undefined) && !onlyDecides)
    throw invalid("Give exactly one of prompt and messages.");
  const messages = request.messages ?? (onlyDecides ? [] : [{ role: "user", content: prompt ?? "" }]);
  const isEmpty = ({ role, content }: FlatMessage): boolean =>
    role !== "tool" && flatParts(content).every((part) => part.type === "text" && isBlank(part.text));
  if (!onlyDecides && messages.every(isEmpty))
    throw invalid(request.messages ? "messages has no text, image or tool result." : "prompt is empty.");
  checkTools(request, codedTools);
  const stop = [request.stop ?? []].flat();
  const settings = Object.fromEntries(PROMPT_SETTINGS.map((field) => [field, request[field]]));
  const web_search = request.web_search || undefined;
  return { ...settings, system, messages, tools, stop: stop.length > 0 ? stop : undefined, web_search };
}

function checkTools({ tools = [], server_tools = [], tool_choice }: RunRequest, codedTools: readonly string[]): void {
  const coded = codedTools.filter((name) => server_tools.includes(name));
  const names = [...tools.map((tool) => tool.name), ...coded];
  const twice = names.find((name, index) => names.indexOf(name) !== index);
  if (twice) throw invalid(`The request has two tools named ${quote(twice)}.`);
  // What an MCP server offers is only known once the run has asked it.
  if (server_tools.some((name) => !coded.includes(name))) return;
  if (typeof tool_choice === "object" && !names.includes(tool_choice.name))
    throw invalid(`tool_choice names ${quote(tool_choice.name)}, which is not among the tools.`);
  if (tool_choice === "required" && names.length === 0)
    throw invalid('tool_choice is "required", but there are no tools.');
}
