import { asString, isObject, type JsonObject } from "../../model/json.ts";

const AS_THEY_ARE = ["type", "title", "description", "required", "$ref"];
const FORMATS = ["date-time", "time", "date", "duration", "email", "hostname", "uri", "ipv4", "ipv6", "uuid"];

/**
 * A schema in the form that Claude takes: objects closed, and every keyword that it lacks moved into the description.
 * The answer is still checked against the schema as the caller gave it.
 */
export function outputSchema(schema: JsonObject): JsonObject {
  const fitted: JsonObject = {};
  const hints: string[] = [];
  for (const [keyword, value] of Object.entries(schema)) {
    const taken = fittedValue(keyword, value);
    if (taken !== undefined) fitted[keyword === "oneOf" ? "anyOf" : keyword] = taken;
    else if (keyword !== "$schema") hints.push(`${keyword}: ${JSON.stringify(value)}`);
  }
  if (schema.properties || [schema.type].flat().includes("object")) fitted.additionalProperties = false;
  if (hints.length > 0) fitted.description = `${asString(schema.description)} (${hints.join(", ")})`.trim();
  return fitted;
}

/** Undefined if Claude does not take the keyword with this value. */
function fittedValue(keyword: string, value: unknown): unknown {
  const nested = (each: unknown): unknown => (isObject(each) ? outputSchema(each) : each);
  const when = (taken: boolean): unknown => (taken ? value : undefined);
  switch (keyword) {
    case "properties":
    case "$defs":
    case "definitions":
      return Object.fromEntries(Object.entries(value ?? {}).map(([name, each]) => [name, nested(each)]));
    case "anyOf":
    case "oneOf":
    case "allOf":
      return [value].flat().map(nested);
    case "items":
      return isObject(value) ? outputSchema(value) : undefined;
    case "enum":
      return when(Array.isArray(value) && value.every(isPrimitive));
    case "const":
      return when(isPrimitive(value));
    case "format":
      return when(FORMATS.includes(asString(value)));
    case "minItems":
      return when(value === 0 || value === 1);
    case "additionalProperties":
      return when(value === false);
    default:
      return when(AS_THEY_ARE.includes(keyword));
  }
}

function isPrimitive(value: unknown): boolean {
  return value === null || typeof value !== "object";
}
