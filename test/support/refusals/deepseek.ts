import { forcesTool, pairingFaults, partsOf } from "./chat-history.ts";
import { fault } from "./errors.ts";
import { lacksInput } from "./facts.ts";
import { nameFaults } from "./openai.ts";
import { given, list } from "./values.ts";

const UNREAD = "Failed to deserialize the JSON body into the target type:";

/** On Responses, no message may stand between a call and its output. */
export function* deepSeekItemFaults(items) {
  for (const [n, { type, call_id }] of items.entries()) {
    if (type !== "function_call") continue;
    const next = items.slice(n + 1).find((item) => item.role || item.call_id === call_id);
    if (!next || next.role) yield fault("unanswered-call", `No tool output found for tool call ${call_id}.`);
  }
}

export function* deepSeekFaults({ model, body, findFacts }) {
  const facts = findFacts("deepseek", model);
  const messages = list(body.messages);
  for (const { type, n } of lacksInput(facts, "image") ? partsOf(body) : []) {
    if (type !== "text")
      yield fault("input-kind", `${UNREAD} messages[${n}]: unknown variant \`${type}\`, expected \`text\``);
  }
  for (const [n, { role }] of messages.entries()) {
    if (role !== "developer") continue;
    const roles = "`system`, `user`, `assistant`, `tool`";
    yield fault("role", `${UNREAD} messages[${n}].role: unknown variant \`developer\`, expected one of ${roles}`);
  }
  for (const [n, tool] of list(body.tools).entries()) {
    yield* nameFaults(`tools[${n}].function.name`, tool.function?.name);
  }
  if (body.response_format?.type === "json_schema") {
    yield fault("no-schema", "This response_format type is unavailable now");
  }
  if (body.response_format?.type === "json_object" && !/json/i.test(JSON.stringify(messages))) {
    yield fault(
      "json-word",
      "Prompt must contain the word 'json' in some form to use 'response_format' of type 'json_object'.",
    );
  }
  if (body.max_tokens > facts.output) {
    yield fault("output-limit", `Invalid max_tokens value, the valid range of max_tokens is [1, ${facts.output}]`);
  }
  yield* pairingFaults(messages);
  const byDefault = /^deepseek-(v[4-9]|reasoner)/.test(model) && body.reasoning_effort !== "none";
  if (!(body.thinking ? body.thinking.type === "enabled" : byDefault)) return;
  if (forcesTool(body)) yield fault("forced-tool-thinking", "Thinking mode does not support this tool_choice");
  // The guide asks for it on every answer, but recordings show that one without calls passes.
  if (body.tools && messages.some((each) => each.tool_calls?.length > 0 && !given(each.reasoning_content))) {
    yield fault("reasoning-content", "The `reasoning_content` in the thinking mode must be passed back to the API.");
  }
}
