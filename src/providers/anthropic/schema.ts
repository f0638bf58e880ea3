import { asString, isObject, type JsonObject } from "../../protocol/json.ts";

/** Constraints that Claude's structured output refuses. */
const UNSUPPORTED = [
  "minimum",
  "maximum",
  "exclusiveMinimum",
  "exclusiveMaximum",
  "multipleOf",
  "minLength",
  "maxLength",
  "minItems",
  "maxItems",
  "uniqueItems",
];

/**
 * A schema in the form that Claude takes: objects closed, and unsupported constraints moved into the description.
 * The answer is still checked against the schema as the caller gave it.
 */
export function outputSchema(schema: JsonObject): JsonObject {
  const nested = (value: unknown): unknown =>
    Array.isArray(value) ? value.map(nested) : isObject(value) ? outputSchema(value) : value;
  const entries = Object.entries(schema);
  const fitted = entries.flatMap(([keyword, value]): [string, unknown][] => {
    if (UNSUPPORTED.includes(keyword)) return [];
    if (["items", "anyOf", "allOf", "oneOf"].includes(keyword))
      return [[keyword === "oneOf" ? "anyOf" : keyword, nested(value)]];
    if (!["properties", "$defs", "definitions"].includes(keyword) || !isObject(value)) return [[keyword, value]];
    return [[keyword, Object.fromEntries(Object.entries(value).map(([name, each]) => [name, nested(each)]))]];
  });
  const hints = entries
    .filter(([keyword]) => UNSUPPORTED.includes(keyword))
    .map(([keyword, value]) => `${keyword}: ${value}`);
  return {
    ...Object.fromEntries(fitted),
    ...([schema.type].flat().includes("object") && { additionalProperties: false }),
    ...(hints.length > 0 && { description: `${asString(schema.description)} (${hints.join(", ")})`.trim() }),
  };
}
