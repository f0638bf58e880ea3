import type { Tool } from "../../model/api/request.ts";
import { EFFORTS, type ReasoningEffort } from "../../model/api/request.ts";
import { asArray, asObject, asObjects, asString, type JsonObject, mapValues } from "../../model/json.ts";
import type { Message } from "../../model/message.ts";
import { addInstruction, type Prompt } from "../../model/prompt.ts";
import { quote } from "../../model/text.ts";
import { isClosedSchema, resolved } from "../request/schemas.ts";
import type { Traits } from "./traits.ts";

/** Makes a prompt one that a model takes, with a warning for each change. Nothing that carries meaning is left out. */
export function fitPrompt(given: Prompt, context: FitContext): Fitted {
  const steps = [fitForcedTool, fitEffort, fitSampling, fitSchema];
  const fitted = steps.reduce((prompt, step) => step(prompt, context), given);
  return fitTools(fitted, context);
}

function fitForcedTool(prompt: Prompt, { traits, name, warn }: FitContext): Prompt {
  const { tool_choice: choice, reasoning_effort: effort } = prompt;
  if (!traits.forcedTool || (choice !== "required" && typeof choice !== "object")) return prompt;
  if (traits.forcedTool === "without thinking") {
    if (effort === "none" || !(effort || traits.thinksUnasked)) return prompt;
    warn(`Thinking was turned off for ${name}: it takes no forced tool while it thinks.`);
    return { ...prompt, reasoning_effort: "none" };
  }
  const tools = choice === "required" ? prompt.tools : prompt.tools.filter((tool) => tool.name === choice.name);
  const only = choice === "required" ? "" : ", with only that tool,";
  warn(`tool_choice became "auto"${only} for ${name}: it takes no forced tool.`);
  return { ...prompt, tools, tool_choice: "auto" };
}

function fitEffort(prompt: Prompt, { traits, name, hasThinkingSwitch, warn }: FitContext): Prompt {
  const asked = prompt.reasoning_effort;
  if (!asked) return prompt;
  const sent = nearestEffort(asked, traits, hasThinkingSwitch);
  const why = traits.reasons === false ? "this model does not think" : "this model has no levels of effort";
  if (!sent) warn(`reasoning_effort was dropped for ${name}: ${why}.`);
  else if (sent !== asked) warn(`reasoning_effort "${asked}" became "${sent}", the nearest that ${name} has.`);
  return { ...prompt, reasoning_effort: sent };
}

export function nearestEffort(asked: ReasoningEffort, traits: Traits, hasSwitch: boolean): ReasoningEffort | undefined {
  const { reasons, efforts, budget, canStopThinking } = traits;
  if (reasons === false) return undefined;
  if (asked === "none" && hasSwitch && canStopThinking) return asked;
  const levels = hasSwitch && budget && !efforts?.length ? EFFORTS.slice(1) : efforts;
  if (!levels) return asked === "none" && canStopThinking === false ? "minimal" : asked;
  // A request to think is never answered by not thinking. Of two levels that are as near, the cheaper is taken.
  const usable = levels.filter((level) => level !== "none" || (asked === "none" && canStopThinking !== false));
  const distance = (level: ReasoningEffort): number => Math.abs(EFFORTS.indexOf(level) - EFFORTS.indexOf(asked));
  return usable.toSorted((a, b) => distance(a) - distance(b))[0];
}

function fitSampling(prompt: Prompt, { traits, name, warn }: FitContext): Prompt {
  const fitted = { ...prompt };
  const drop = (field: "temperature" | "top_p" | "stop", why: string = "this model does not take it"): void => {
    if (fitted[field] !== undefined) warn(`${field} was dropped for ${name}: ${why}.`);
    fitted[field] = undefined;
  };
  if (traits.temperature === false) drop("temperature");
  if ((traits.topP ?? traits.temperature) === false) drop("top_p");
  if (traits.oneSampler && fitted.temperature !== undefined)
    drop("top_p", "this model does not take it beside temperature");
  if (traits.stop === false) drop("stop");
  if (traits.maxOutput && (prompt.max_tokens ?? 0) > traits.maxOutput) {
    warn(`max_tokens was lowered to ${traits.maxOutput}, the most that ${name} writes.`);
    fitted.max_tokens = traits.maxOutput;
  }
  return fitted;
}

function fitSchema(prompt: Prompt, { traits, name, warn }: FitContext): Prompt {
  const { response_schema: schema } = prompt;
  if (!schema) return prompt;
  const hasTools = prompt.tools.length > 0 || prompt.web_search;
  const why = [
    traits.schema === false && "takes no schema",
    traits.schemaWithTools === false && hasTools && "takes no schema beside tools",
    traits.closedSchemas && !isClosedSchema(schema) && "takes no schema that is recursive or has free keys",
  ].find(Boolean);
  if (!why) return traits.strict === false ? { ...prompt, looseSchema: true } : prompt;
  warn(`response_schema went into the prompt, since ${name} ${why}. The answer is still checked against it.`);
  const instruction = `Your final answer must be JSON that matches this JSON Schema, with nothing around it: ${JSON.stringify(schema)}`;
  return addInstruction({ ...prompt, response_schema: undefined }, instruction);
}

export interface FitContext {
  traits: Traits;
  /** The target, for warnings. */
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
function fitTools(prompt: Prompt, { traits, name: target, warn }: FitContext): Fitted {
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
  const tool_choice = typeof choice === "object" ? renamed(choice) : choice;
  return {
    prompt: { ...prompt, tools, tool_choice, messages: sentNames.size > 0 ? messages.map(inHistory) : messages },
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
  const sets = lists.map((list) => JSON.stringify(list)).join(", ");
  const hint = union && union !== "allOf" ? `Give one of these sets of fields: ${sets}.` : [];
  const others = Object.entries(schema).filter(([keyword]) => !UNIONS.includes(keyword) && keyword !== "$ref");
  return {
    ...Object.fromEntries(others),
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
    properties: properties ? mapValues(asObject(properties), inner) : undefined,
    items: schema.type === "array" ? inner(items) : undefined,
    anyOf: anyOf ? asArray(anyOf).map(inner) : undefined,
  };
}
