import { asArray, asObject, isObject, type JsonObject } from "../../model/helpers/json.ts";
import type { Tool } from "../../model/request.ts";

/** Keywords that OpenAI's strict mode refuses. */
const NOT_STRICT = [
  "allOf",
  "oneOf",
  "not",
  "if",
  "dependentRequired",
  "dependentSchemas",
  "patternProperties",
  "prefixItems",
  "uniqueItems",
  "contains",
  "propertyNames",
  "minProperties",
  "maxProperties",
];

/** Every provider wants an object schema, even for a tool that takes nothing. */
export function parametersOf({ parameters }: Tool): JsonObject {
  return parameters?.type ? parameters : { type: "object", properties: {}, ...parameters };
}

/** Whether OpenAI's strict mode takes this schema: an object whose objects all require every property and allow no more. */
export function isStrictSchema(schema: JsonObject): boolean {
  return schema.type === "object" && isClosed(schema);
}

function isClosed(schema: unknown): boolean {
  if (!isObject(schema) || NOT_STRICT.some((keyword) => keyword in schema)) return false;
  if (!schema.type && !schema.$ref && !schema.anyOf) return false;
  const types = [schema.type].flat();
  const required = new Set(asArray(schema.required));
  const allRequired = Object.keys(asObject(schema.properties)).every((name) => required.has(name));
  if (types.includes("object") && (schema.additionalProperties !== false || !allRequired)) return false;
  const nested = [schema.properties, schema.$defs, schema.definitions].flatMap((map) => Object.values(asObject(map)));
  return [...nested, ...asArray(schema.anyOf), ...(types.includes("array") ? [schema.items] : [])].every(isClosed);
}
