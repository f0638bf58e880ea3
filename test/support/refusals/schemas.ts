import { isMap, list, words } from "./values.ts";

/** Every schema within a schema, with the keys that lead to it. */
export function* subschemas(schema, path = []) {
  if (!isMap(schema)) return;
  yield [schema, path];
  for (const key of ["properties", "$defs", "definitions", "anyOf", "oneOf", "allOf", "prefixItems"]) {
    for (const [name, child] of Object.entries(schema[key] ?? {})) yield* subschemas(child, [...path, key, name]);
  }
  for (const key of ["items", "additionalProperties"]) yield* subschemas(schema[key], [...path, key]);
}

const nodes = (schema) => [...subschemas(schema)].map(([node]) => node);
const hasType = (node, type) => [node.type].flat().includes(type);
export const unionAtRoot = (schema) => ["anyOf", "oneOf", "allOf"].some((key) => schema?.[key]);

const context = (path) => `context=(${path.map((key) => `'${key}'`).join(", ")}${path.length === 1 ? "," : ""})`;
const FORMATS = words("date-time time date duration email hostname ipv4 ipv6 uuid");
const NOT_STRICT = words(`oneOf allOf not if then else dependentRequired dependentSchemas propertyNames uniqueItems
  contains minContains maxContains minProperties maxProperties unevaluatedProperties unevaluatedItems`);

/** OpenAI's complaints about a tool's parameters, strict or not, as `[rule, words]`. */
export function* openAiToolSchema(schema) {
  if (!isMap(schema) || Object.keys(schema).length === 0) return;
  if (schema.type !== "object") {
    yield ["tool-root", `schema must be a JSON Schema of 'type: "object"', got 'type: "${schema.type ?? "None"}"'.`];
  }
  if (unionAtRoot(schema) || schema.enum || schema.not) {
    const banned = "'oneOf'/'anyOf'/'allOf'/'enum'/'not'";
    yield ["tool-root-union", `schema must have type 'object' and not have ${banned} at the top level.`];
  }
  if (!schema.properties && schema.additionalProperties === undefined) {
    yield ["tool-no-properties", "In context=(), object schema missing properties."];
  }
  for (const [node, path] of subschemas(schema)) {
    if (node.type === "array" && node.items === undefined) {
      yield ["array-no-items", `In ${context(path)}, array schema missing items.`];
    }
  }
}

/** The same, about a schema in strict mode. */
export function* openAiStrictSchema(schema) {
  if (!isMap(schema)) return;
  if (schema.type !== "object" && !schema.$ref) {
    yield ["strict-root", `schema must be a JSON Schema of 'type: "object"', got 'type: "${schema.type ?? "None"}"'.`];
  }
  for (const [node, path] of subschemas(schema)) {
    const at = `In ${context(path)},`;
    const siblings = Object.keys(node).filter((key) => key !== "$ref");
    if (node.$ref && path.length > 0 && siblings.length > 0) {
      const keys = siblings.map((key) => `'${key}'`).join(", ");
      yield ["strict-ref-siblings", `${context(path)}, $ref cannot have keywords {${keys}}.`];
    }
    const banned = NOT_STRICT.find((key) => key in node);
    if (banned) yield ["strict-keyword", `${at} '${banned}' is not permitted.`];
    if (node.format && hasType(node, "string") && !FORMATS.includes(node.format)) {
      yield ["strict-format", `${at} '${node.format}' is not a valid format.`];
    }
    if (!["type", "$ref", "anyOf", "enum", "const"].some((key) => key in node)) {
      yield ["strict-untyped", `${at} schema must have a 'type' key.`];
    }
    if (!hasType(node, "object")) continue;
    if (node.additionalProperties !== false) {
      yield ["strict-open-object", `${at} 'additionalProperties' is required to be supplied and to be false.`];
    }
    const optional = optionalIn(node)[0];
    if (optional !== undefined) {
      const rule = "'required' is required to be supplied and to be an array including every key in properties.";
      yield ["strict-optional", `${at} ${rule} Missing '${optional}'.`];
    }
  }
}

const optionalIn = (node) => Object.keys(node.properties ?? {}).filter((key) => !list(node.required).includes(key));

/** The names along a loop of references, if there is one. */
function cycleIn(root) {
  const definitions = { ...root.definitions, ...root.$defs, "#": { ...root, $defs: {}, definitions: {} } };
  const cleared = new Set();
  function follow(trail) {
    const name = trail.at(-1);
    if (trail.indexOf(name) < trail.length - 1) return trail.slice(trail.indexOf(name));
    if (cleared.has(name)) return undefined;
    for (const { $ref } of nodes(definitions[name])) {
      const found = typeof $ref === "string" && follow([...trail, $ref.split("/").at(-1)]);
      if (found) return found;
    }
    cleared.add(name);
  }
  return follow(["#"]);
}

/** Claude's complaints about a schema that it compiles: an output format, or a strict tool. */
export function* claudeStrictSchema(schema) {
  if (!isMap(schema)) return;
  const cycle = cycleIn(schema);
  if (cycle) {
    yield [
      "schema-recursive",
      `Invalid schema: Circular reference detected in schema definitions: ${cycle.join(" -> ")}. Self-referencing or mutually-referencing definitions are not supported.`,
    ];
  }
  for (const node of nodes(schema)) {
    const unsupported = (type, keys) => {
      const found = hasType(node, type) ? keys.filter((key) => key in node) : [];
      const what = found.length > 1 ? `properties ${found.join(", ")} are` : `property '${found[0]}' is`;
      return found.length > 0 ? [["schema-keyword", `For '${type}' type, ${what} not supported`]] : [];
    };
    if (node.oneOf) yield ["schema-keyword", "Schema type 'oneOf' is not supported"];
    for (const type of ["integer", "number"]) {
      yield* unsupported(type, words("exclusiveMaximum exclusiveMinimum maximum minimum multipleOf"));
    }
    yield* unsupported("array", ["maxItems", "uniqueItems"]);
    yield* unsupported("object", ["propertyNames", "minProperties", "maxProperties"]);
    if (node.minItems > 1) {
      yield ["schema-keyword", "For 'array' type, 'minItems' values other than 0 or 1 are not supported"];
    }
    if (!hasType(node, "object")) continue;
    if (node.additionalProperties !== false) {
      yield ["strict-open-object", "For 'object' type, 'additionalProperties' must be explicitly set to false"];
    }
    if (!Object.values(node.properties ?? {}).every(isMap)) {
      yield ["schema-keyword", "For 'object' type, property 'properties' is not supported"];
    }
  }
}

/** Claude's limits on all the compiled schemas of one request together. */
export function* claudeSchemaTotals(schemas) {
  const all = schemas.flatMap(nodes);
  const optional = all.flatMap(optionalIn).length;
  if (optional > 24) {
    yield [
      "schema-too-many-optional",
      `Schemas contains too many optional parameters (${optional}), which would make grammar compilation inefficient. Reduce the number of optional parameters in your tool schemas (limit: 24).`,
    ];
  }
  const parameters = all.flatMap((node) => Object.values(node.properties ?? {}));
  const unions = parameters.filter((each) => each?.anyOf || Array.isArray(each?.type)).length;
  if (unions > 16) {
    yield [
      "schema-too-many-unions",
      `Schemas contains too many parameters with union types (${unions} parameters with type arrays or anyOf). This causes exponential compilation cost. Reduce the number of nullable or union-typed parameters (limit: 16 parameters with unions).`,
    ];
  }
}
