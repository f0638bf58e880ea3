// Ollama checks the types of a request and a model's abilities, and nothing of a history.

import { fault } from "./errors.ts";
import { given, isMap, list } from "./values.ts";

// No catalogue has the models that run locally.
const NO_THINKING = /^(llama[23]|gemma[23]|qwen2|mistral(:|$))/;
const NO_TOOLS = /^(llama2|llama3(:|$)|gemma[23])/;

const mistyped = (rule, found, field, type) =>
  fault(rule, `json: cannot unmarshal ${found} into Go struct field ChatRequest.messages.${field} of type ${type}`);

export function* ollamaFaults({ model, body }) {
  for (const { content, tool_calls, images } of list(body.messages)) {
    if (Array.isArray(content)) yield mistyped("part-type", "array", "content", "string");
    for (const call of list(tool_calls)) {
      const input = call.function?.arguments;
      if (!given(input) || isMap(input)) continue;
      yield mistyped("call-input", typeof input, "tool_calls.function.arguments", "api.ToolCallFunctionArguments");
    }
    for (const at of list(images).map((image) => String(image).search(/[^A-Za-z0-9+/=\r\n]/))) {
      if (at >= 0) yield fault("image-bytes", `illegal base64 data at input byte ${at}`);
    }
  }
  if (typeof body.think === "string" && !["high", "medium", "low", "max"].includes(body.think)) {
    yield fault(
      "effort",
      `invalid think value: "${body.think}" (must be "high", "medium", "low", "max", true, or false)`,
    );
  }
  if (body.think && NO_THINKING.test(model)) yield fault("no-reasoning", `"${model}" does not support thinking`);
  if (body.tools?.length > 0 && NO_TOOLS.test(model)) {
    yield fault("no-tools", `registry.ollama.ai/library/${model} does not support tools`);
  }
}
