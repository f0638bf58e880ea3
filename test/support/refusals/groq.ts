import { partsOf } from "./chat-history.ts";
import { fault } from "./errors.ts";
import { lacksInput } from "./facts.ts";
import { formatFaults } from "./openai.ts";
import { given, list, spoken } from "./values.ts";

export function* groqFaults({ model, body, findFacts }) {
  const facts = findFacts("groq", model);
  for (const [n, message] of list(body.messages).entries()) {
    const key = ["reasoning_content", "reasoning_details", "cache_control"].find((each) => each in message);
    if (!key) continue;
    const at = `'messages.${n}'`;
    yield fault(
      "unknown-message-field",
      `${at} : for 'role:${message.role}' the following must be satisfied[(${at} : property '${key}' is unsupported)]`,
    );
  }
  if (list(body.stop).length > 4) yield fault("stop-count", "'stop' : maximum number of items is 4");
  const effort = body.reasoning_effort;
  if (given(effort) && facts.reasons === false) {
    yield fault("no-reasoning", "`reasoning_effort` is not supported with this model");
  }
  if (given(effort) && facts.efforts?.includes(effort) === false) {
    yield fault("effort", `\`reasoning_effort\` must be one of ${spoken(facts.efforts, "`", "or")}`);
  }
  const param = given(body.max_tokens) ? "max_tokens" : "max_completion_tokens";
  if (body[param] > facts.output) {
    yield fault(
      "output-limit",
      `\`${param}\` must be less than or equal to \`${facts.output}\`, the maximum value for \`${param}\` is less than the \`context_window\` for this model`,
      { param },
    );
  }
  const tools = list(body.tools).length > 0;
  if (tools && facts.tools === false) {
    yield fault("no-tools", "`tool calling` is not supported with this model", { param: "tool calling" });
  }
  const format = body.response_format?.type ?? "text";
  if (format === "json_schema" && facts.input && !facts.schema) {
    yield fault(
      "no-schema",
      "This model does not support response format `json_schema`. See supported models at https://console.groq.com/docs/structured-outputs#supported-models",
      { param: "response_format" },
    );
  }
  if (format !== "text" && tools) {
    yield fault("schema-with-tools", "json mode cannot be combined with tool/function calling", {
      param: "response_format",
    });
  }
  yield* formatFaults("response_format", body.response_format?.json_schema ?? {});
  for (const { type, n } of lacksInput(facts, "image") ? partsOf(body) : []) {
    const at = `messages[${n}].content`;
    if (type !== "text") yield fault("input-kind", `${at} must be a string`, { param: at });
  }
}
