import { asObject, asObjects, asString, type JsonObject } from "../../model/json.ts";
import { quote } from "../../model/text.ts";
import { dropToolFields, untranslatable } from "../common/read.ts";

/** A tool that the model sees as a plain function, and the client as something else. */
export type ToolForm = { name: string; namespace?: string; custom?: boolean; search?: boolean };

/** Hosted tools that Codex offers unasked. Beside functions, an answer without them means the same. */
const OPTIONAL = /^(?:tool_search|image_generation|local_shell)$/;

/** Where the client runs it, it is a function of this name to the model. Codex has no other way to its MCP tools. */
export const TOOL_SEARCH = "tool_search";

const FREE_TEXT = {
  type: "object",
  properties: { input: { type: "string", description: "The tool's whole input, as raw text." } },
  required: ["input"],
  additionalProperties: false,
};

export function flatName({ name, namespace }: { name?: unknown; namespace?: unknown }): string {
  return namespace ? `${asString(namespace).replace(/_+$/, "")}__${asString(name)}` : asString(name);
}

/** The request's tools, with those that its input has added, out of their namespaces. */
export function declaredTools({ tools, input }: JsonObject): JsonObject[] {
  const added = asObjects(input).flatMap((item) =>
    item.type === "additional_tools" || item.type === "tool_search_output" ? asObjects(item.tools) : [],
  );
  const all = [...asObjects(tools), ...added].flatMap((tool) =>
    tool.type === "namespace" ? asObjects(tool.tools).map((inner) => withNamespace(tool, inner)) : [tool],
  );
  return [...new Map(all.map((tool) => [flatName(tool) || tool.type, tool])).values()];
}

/** A namespace's description is often all that says what its tools are for. */
function withNamespace(namespace: JsonObject, tool: JsonObject): JsonObject {
  const description = [namespace.description, tool.description].filter(Boolean).join("\n\n");
  return { ...tool, namespace: namespace.name, description: description || undefined };
}

/** How to give each call back, by the name that the model knows. */
export function listForms(tools: JsonObject[]): [string, ToolForm][] {
  return tools.flatMap(({ type, name, namespace, execution }): [string, ToolForm][] => {
    if (type === TOOL_SEARCH && execution === "client") return [[TOOL_SEARCH, { name: TOOL_SEARCH, search: true }]];
    const form = { name: asString(name), namespace: asString(namespace) || undefined, custom: type === "custom" };
    return form.custom || namespace ? [[flatName({ name, namespace }), form]] : [];
  });
}

export function nativeTools(tools: JsonObject[], dropped: Set<string>): JsonObject[] {
  const hasFunctions = tools.some(({ type }) => type === "function" || type === "custom");
  return tools.flatMap((tool): JsonObject[] => {
    const { type, name: _name, namespace: _namespace, description, parameters, strict, format, ...rest } = tool;
    const name = flatName(tool);
    if (type === "function" || type === "custom") dropToolFields(rest, dropped);
    if (type === "function") return [{ name, description, parameters, strict }];
    if (type === TOOL_SEARCH && tool.execution === "client") return [{ name: TOOL_SEARCH, description, parameters }];
    if (type === "custom") {
      const { syntax, definition } = asObject(format);
      const rule = `The input must follow this ${asString(syntax)} grammar:\n${asString(definition)}`;
      const grammar = definition ? rule : [];
      return [{ name, description: [asString(description) || [], grammar].flat().join("\n\n"), parameters: FREE_TEXT }];
    }
    if (isSearch(tool))
      for (const field of Object.keys(tool).filter((each) => each !== "type")) dropped.add(`web_search.${field}`);
    else if (type === "tool_search" || (hasFunctions && OPTIONAL.test(asString(type)))) dropped.add(`tools[].${type}`);
    else throw untranslatable(`The tool ${quote(asString(type))}`);
    return [];
  });
}

export function isSearch({ type }: JsonObject): boolean {
  return asString(type).startsWith("web_search");
}
