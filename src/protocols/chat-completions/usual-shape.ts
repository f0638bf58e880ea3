import { asObject, isObject, type JsonObject } from "../../model/json.ts";

/** Rewrites older and other vendors' spellings of a request in today's. */
export function usualShape({ functions, function_call, ...body }: JsonObject): JsonObject {
  const { tools, tool_choice = function_call, response_format, messages } = body;
  const wrapped = (tool: unknown): unknown =>
    isObject(tool) && tool.name && !tool.function
      ? { type: "function", function: tool }
      : isObject(tool)
        ? { type: "function", ...tool }
        : tool;
  const allTools = tools ?? functions;
  const changes = {
    tools: Array.isArray(allTools) ? allTools.map(wrapped) : allTools,
    tool_choice: tool_choice === "any" ? "required" : wrapped(tool_choice),
    response_format: isObject(response_format) ? usualFormat(response_format) : response_format,
    messages: Array.isArray(messages) ? withToolCalls(messages) : messages,
  };
  return { ...body, ...Object.fromEntries(Object.entries(changes).filter(([, value]) => value !== undefined)) };
}

/** Fireworks, Together, llama.cpp and Workers AI each put the schema somewhere else. */
function usualFormat(format: JsonObject): JsonObject {
  const { json_schema: inner, schema } = format;
  const isSchema = isObject(inner) && !inner.schema && Boolean(inner.type ?? inner.properties);
  const found = isSchema ? inner : (schema ?? asObject(inner).schema_definition);
  return found ? { type: "json_schema", json_schema: { schema: found } } : format;
}

/** Calls and results from before tools had no ids. */
function withToolCalls(messages: unknown[]): unknown[] {
  let id = "";
  return messages.map((message, index) => {
    if (!isObject(message)) return message;
    if (message.role === "function") return { ...message, role: "tool", tool_call_id: id || "call" };
    if (!message.function_call || message.tool_calls) return message;
    id = `call_${index}`;
    return { ...message, tool_calls: [{ id, function: message.function_call }] };
  });
}
