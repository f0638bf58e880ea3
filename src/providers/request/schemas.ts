import type { Tool } from "../../model/api/request.ts";
import { asArray, asObject, asString, isObject, type JsonObject, own } from "../../model/json.ts";

/** Keywords that OpenAI's strict mode refuses. */
const NOT_STRICT =
  /^(?:allOf|oneOf|not|if|dependent(?:Required|Schemas)|(?:pattern|min|max)Properties|(?:prefix|unique)Items|contains|propertyNames)$/;

const STRICT_FORMATS = ["date-time", "time", "date", "duration", "email", "hostname", "ipv4", "ipv6", "uuid"];

/** Every provider wants an object schema, even for a tool that takes nothing. */
export function toolParameters({ parameters }: Tool): JsonObject {
  return parameters?.type && parameters.properties ? parameters : { type: "object", properties: {}, ...parameters };
}

/** Whether OpenAI's strict mode takes this schema: an object whose objects all require every property and allow no more. */
export function isStrictSchema(schema: JsonObject): boolean {
  return schema.type === "object" && isClosed(schema);
}

function isClosed(schema: unknown): boolean {
  if (!isObject(schema) || Object.keys(schema).some((keyword) => NOT_STRICT.test(keyword))) return false;
  if (!schema.type && !schema.$ref && !schema.anyOf) return false;
  if (schema.$ref && Object.keys(schema).length > 1) return false;
  if (schema.format !== undefined && !STRICT_FORMATS.includes(asString(schema.format))) return false;
  const types = [schema.type].flat();
  const required = new Set(asArray(schema.required));
  const allRequired = Object.keys(asObject(schema.properties)).every((name) => required.has(name));
  if (types.includes("object") && (schema.additionalProperties !== false || !allRequired)) return false;
  const nested = [schema.properties, schema.$defs, schema.definitions].flatMap((map) => Object.values(asObject(map)));
  return [...nested, ...asArray(schema.anyOf), ...(types.includes("array") ? [schema.items] : [])].every(isClosed);
}

/** What a `$ref` within the schema leads to; any other schema as it is. */
export function resolved(schema: JsonObject, root: JsonObject): JsonObject {
  const reference = asString(schema.$ref);
  if (!reference.startsWith("#")) return schema;
  const steps = reference.split("/").slice(1);
  return steps.reduce((inner, step) => asObject(own(inner, step.replaceAll("~1", "/").replaceAll("~0", "~"))), root);
}

/** Whether a grammar can be made of the schema: it never refers to itself, and every object names its keys. */
export function isClosedSchema(root: JsonObject): boolean {
  const known = new Map<JsonObject, boolean>();
  const check = (schema: JsonObject): boolean => {
    const found = known.get(schema);
    if (found !== undefined) return found;
    // Meeting it again while it is being checked is a cycle.
    known.set(schema, false);
    const { properties, additionalProperties: more, patternProperties } = schema;
    const isOpen = [schema.type].flat().includes("object") && !properties && more !== false;
    const hasFreeKeys = isOpen || patternProperties || Object.keys(asObject(more)).length > 0;
    const nested = [schema.items, schema.prefixItems, schema.anyOf, schema.oneOf, schema.allOf].flat();
    const inner = [...Object.values(asObject(properties)), ...nested].filter(isObject);
    const closed = !hasFreeKeys && [...inner, ...(schema.$ref ? [resolved(schema, root)] : [])].every(check);
    known.set(schema, closed);
    return closed;
  };
  return check(root);
}
