import type { FinishReason } from "../../model/api/run.ts";
import { errorMessage, invalid } from "../../model/errors.ts";
import { hasLongInteger, isObject, type JsonObject, parseExactly, parseJson, roundIntegers } from "../../model/json.ts";
import { MAX_JSON_DEPTH } from "../../model/limits.ts";
import { excerpt, withoutThought } from "../../model/text.ts";
import { isTooDeep } from "../../model/validate.ts";
import { loadJsonSchema } from "../../on-demand.ts";
import { checkSafely, TOO_MANY_STEPS } from "./safe-schema.ts";

const TYPES: unknown[] = ["object", "array", "string", "number", "integer", "boolean", "null"];

/** The walk also enters unknown keywords such as `example`, where a `type` is only data. */
const SURELY_A_SCHEMA = /^[^#]*$|\/(?:items|(?:properties|\$defs|anyOf|oneOf|allOf)\/[^/]+)$/;

/** Refuses a `response_schema` that could not check any answer, before the answer is paid for. */
export async function checkSchema(schema: JsonObject): Promise<void> {
  const { dereference } = await loadJsonSchema();
  try {
    const known = dereference(roundIntegers(schema));
    for (const [uri, part] of Object.entries(known)) {
      if (!isObject(part)) continue;
      const reference = part.__absolute_ref__;
      if (typeof reference === "string" && !(reference in known)) throw new Error(`$ref ${part.$ref} leads nowhere`);
      const type = [part.type].flat().find((name) => typeof name === "string" && !TYPES.includes(name));
      if (type !== undefined && SURELY_A_SCHEMA.test(uri))
        throw new Error(`"${type}" is not a type; the types are ${TYPES.join(", ")}`);
      if (typeof part.pattern === "string") new RegExp(part.pattern, "u");
    }
  } catch (error) {
    throw invalid(`response_schema is not a usable JSON Schema: ${excerpt(errorMessage(error), 200)}.`);
  }
}

type Validated = { output?: unknown; problem?: string; warnings: string[] };

/** Parses and validates a finished answer. */
export async function validateOutput(schema: JsonObject, text: string, finishReason: FinishReason): Promise<Validated> {
  // Models without native schemas often fence their JSON, and some think aloud before it.
  const rest = withoutThought(text);
  // Where the prompt's template has opened the thought, only its end shows.
  const endsThought = rest.includes("</think>") && parseJson(rest) === undefined;
  const trimmed = (endsThought ? rest.replace(/^(?!\s*```).*?<\/think>/s, "") : rest).trim();
  const fenced = trimmed.startsWith("```") && trimmed.endsWith("```");
  const json = fenced ? trimmed.slice(3, -3).replace(/^json/i, "") : trimmed;
  const output = parseJson(json);
  const warnings: string[] = [];
  // A Run with JSON of any depth could be stored, yet never be sent between objects.
  if (isTooDeep(output))
    return { problem: `The answer's JSON nesting is over the limit of ${MAX_JSON_DEPTH} levels.`, warnings };
  if (hasLongInteger(parseExactly(json)))
    warnings.push("A whole number in output was rounded. The message's content has all its digits.");
  const unchecked = new Set<string>();
  // The library overflows the stack on a list of some hundred thousand faults.
  const explain = (error: unknown): string => (error instanceof RangeError ? TOO_MANY_STEPS : errorMessage(error));
  const problem = output === undefined ? "it is not JSON" : await checkSafely(schema, output, unchecked).catch(explain);
  for (const what of unchecked)
    warnings.push(`The answer was not checked against ${what} in response_schema, which could take too long.`);
  if (!problem) return { output, warnings };
  const cause = finishReason === "stop" ? "" : ` The finish reason was "${finishReason}".`;
  return { problem: `The answer does not match response_schema: ${excerpt(problem, 500)}.${cause}`, warnings };
}
