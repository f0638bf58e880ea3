import type { Tool } from "../../model/api/request.ts";
import { asArray, asObject, asObjects, asString, type JsonObject } from "../../model/json.ts";
import type { Message } from "../../model/message.ts";
import type { Prompt } from "../../model/prompt.ts";
import { quote } from "../../model/text.ts";
import { resolved } from "../request/schemas.ts";
import type { Traits } from "./traits.ts";

export interface FitContext {
  traits: Traits;
  /** The Target, for warnings. */
  name: string;
  /** The format can turn thinking off, or set it without a level. */
  hasThinkingSwitch: boolean;
  warn(warning: string): void;
}

export interface Fitted {
  prompt: Prompt;
  /** The caller's names of the tools that were renamed, by the names that the model sees. */
  toolNames: Map<string, string>;
}

/** What every provider takes. */
const PLAIN_NAME = /^[A-Za-z_][\w-]{0,63}$/;
const COMMON_KEYWORDS = ["type", "description", "enum", "required", "properties", "items", "anyOf"];
const UNIONS = ["anyOf", "oneOf", "allOf"];

/** Gives each tool a name and a schema that the model takes. Its arguments keep their shape. */
export function fitTools(prompt: Prompt, { traits, name: target, warn }: FitContext): Fitted {
  const taken = new Set(prompt.tools.map((tool) => tool.name));
  const sentNames = new Map<string, string>();
  const tools = prompt.tools.map((tool): Tool => {
    const said = (change: string): void => warn(`The tool ${quote(tool.name)} ${change} for ${target}.`);
    const name = (traits.toolName ?? PLAIN_NAME).test(tool.name) ? tool.name : freeName(tool.name, taken);
    if (name !== tool.name) {
      sentNames.set(tool.name, name);
      said(`was renamed ${quote(name)}, and its calls named back,`);
    }
    let parameters = tool.parameters && withObjectRoot(tool.parameters);
    if (parameters !== tool.parameters) said("had the alternatives at the root of its schema merged");
    if (parameters && traits.plainTools) {
      parameters = plainSchema(parameters, parameters);
      said("had its schema simplified");
    }
    const loosens = tool.strict && traits.strict === false;
    if (loosens) said("was sent without strict");
    return { ...tool, name, parameters, strict: loosens ? undefined : tool.strict };
  });

  const renamed = <Named extends { name: string }>(named: Named): Named => ({
    ...named,
    name: sentNames.get(named.name) ?? named.name,
  });
  const inHistory = (message: Message): Message => ({
    ...message,
    parts: message.parts.map((part) => (part.type === "call" ? renamed(part) : part)),
  });
  const { tool_choice: choice, messages } = prompt;
  return {
    prompt: {
      ...prompt,
      tools,
      tool_choice: typeof choice === "object" ? renamed(choice) : choice,
      messages: sentNames.size > 0 ? messages.map(inHistory) : messages,
    },
    toolNames: new Map([...sentNames].map(([given, sent]) => [sent, given])),
  };
}

function freeName(given: string, taken: Set<string>): string {
  const plain = given.replace(/[^\w-]/g, "_").replace(/^(?=[\d-])/, "_");
  // The end of a long name is what tells it from its neighbours.
  const short = plain.length > 64 ? `${plain.slice(0, 24)}_${plain.slice(-35)}` : plain;
  let name = short;
  for (let tries = 2; taken.has(name); tries++) name = `${short.slice(0, 60)}_${tries}`;
  taken.add(name);
  return name;
}

/** Providers want an object at the root, so alternatives there become one object that has the properties of all. */
function withObjectRoot(schema: JsonObject): JsonObject {
  const union = UNIONS.find((keyword) => Array.isArray(schema[keyword]));
  if (!union && !(schema.$ref && !schema.properties)) return schema;
  const branches = (union ? asObjects(schema[union]) : [schema]).map((branch) => resolved(branch, schema));
  const listed = [schema, ...branches].flatMap((branch) => Object.entries(asObject(branch.properties)));
  const properties = [...Map.groupBy(listed, ([name]) => name)].map(([name, all]) => {
    const distinct = [...new Map(all.map(([, each]) => [JSON.stringify(each), each])).values()];
    return [name, distinct.length === 1 ? distinct[0] : { anyOf: distinct }];
  });
  const lists = branches.map((branch) => asArray(branch.required));
  const required = lists.flat().filter((name) => union === "allOf" || lists.every((list) => list.includes(name)));
  const hint =
    union && union !== "allOf"
      ? `Give one of these sets of fields: ${lists.map((list) => JSON.stringify(list)).join(", ")}.`
      : [];
  return {
    ...Object.fromEntries(
      Object.entries(schema).filter(([keyword]) => !UNIONS.includes(keyword) && keyword !== "$ref"),
    ),
    type: "object",
    properties: Object.fromEntries(properties),
    required: [...new Set([...asArray(schema.required), ...required])],
    description: [asString(schema.description) || [], hint].flat().join(" ") || undefined,
  };
}

/** `followed` stops a schema that refers to itself, or many times over to others. */
function plainSchema(given: JsonObject, root: JsonObject, followed = { count: 0 }, depth: number = 0): JsonObject {
  const schema = depth < 8 && (!given.$ref || followed.count++ < 200) ? resolved(given, root) : { type: "object" };
  const inner = (each: unknown): JsonObject => plainSchema(asObject(each), root, followed, depth + 1);
  const { properties, items, anyOf = schema.oneOf } = schema;
  return {
    ...Object.fromEntries(Object.entries(schema).filter(([keyword]) => COMMON_KEYWORDS.includes(keyword))),
    ...(schema.const !== undefined && { enum: [schema.const] }),
    properties: properties
      ? Object.fromEntries(Object.entries(properties).map(([name, each]) => [name, inner(each)]))
      : undefined,
    items: schema.type === "array" ? inner(items) : undefined,
    anyOf: anyOf ? asArray(anyOf).map(inner) : undefined,
  };
}
