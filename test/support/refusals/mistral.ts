import { pairingFaults, partsOf } from "./chat-history.ts";
import { fault } from "./errors.ts";
import { lacksInput } from "./facts.ts";
import { given, list, unknownKey, words } from "./values.ts";

const FIELDS = words(`model messages temperature top_p max_tokens stream stream_options stop random_seed metadata
  response_format tools tool_choice presence_penalty frequency_penalty n prediction parallel_tool_calls prompt_mode
  reasoning_effort safe_prompt guardrails prompt_cache_key service_tier logprobs top_logprobs document_image_limit
  document_page_limit`);
const MESSAGE_FIELDS = words("role content tool_calls tool_call_id name prefix");
const ORDER = { type: "invalid_request_message_order", code: "3230" };

const invalid = (rule, detail) => fault(rule, { detail: [detail] }, { status: 422 });
const extra = (rule, loc, input) =>
  invalid(rule, { type: "extra_forbidden", loc: ["body", ...loc], msg: "Extra inputs are not permitted", input });

export function* mistralFaults({ model, body, findFacts }) {
  const key = unknownKey(body, FIELDS);
  if (key) yield extra("unknown-field", [key], body[key]);
  if (body.temperature > 1.5) {
    const msg = "Input should be less than or equal to 1.5";
    yield invalid("range", { type: "less_than_equal", loc: ["body", "temperature"], msg, input: body.temperature });
  }
  for (const tool of list(body.tools)) {
    const name = tool.function?.name;
    if (!tool.function || /^[\w.-]{1,256}$/.test(name)) continue;
    yield fault(
      "tool-name",
      `Function name was ${name} but must be a-z, A-Z, 0-9, or contain underscores, dashes, and non-consecutive dots, with a maximum length of 256.`,
      { type: "invalid_function_call", code: "3280" },
    );
  }
  yield* historyFaults(model, list(body.messages));
  yield* modelFaults(findFacts("mistral", model), body);
}

function* historyFaults(model, messages) {
  // Recordings show that the later small models let the user speak after a result.
  const notAfterResult = /^(mistral-small|ministral-\d+b)-(latest|2[6-9])/.test(model)
    ? ["system"]
    : ["user", "system"];
  for (const [n, message] of messages.entries()) {
    const { role, content, tool_calls: calls } = message;
    const key = unknownKey(message, MESSAGE_FIELDS);
    if (key) yield extra("unknown-message-field", ["messages", n, role, key], message[key]);
    const before = messages[n - 1]?.role;
    if ((before === "tool" && notAfterResult.includes(role)) || (before === "assistant" && role === "system")) {
      yield fault("role-order", `Unexpected role '${role}' after role '${before}'`, ORDER);
    }
    if (role === "assistant" && !content?.length && !calls?.length) {
      yield fault("empty-message", "Assistant message must have either content or tool_calls, but not none.", {
        type: "invalid_request_assistant_message",
        code: "3240",
      });
    }
    for (const { id } of list(calls)) {
      if (/^[a-zA-Z0-9]{9}$/.test(id)) continue;
      yield fault("call-id", `Tool call id was ${id} but must be a-z, A-Z, 0-9, with a length of 9.`, {
        type: "invalid_function_call",
        code: "3280",
      });
    }
  }
  for (const { rule } of pairingFaults(messages)) {
    yield fault(rule, "Not the same number of function calls and responses", ORDER);
  }
  const last = messages.at(-1);
  if (last?.role === "assistant" && !last.prefix) {
    const message = "Expected last role User or Tool (or Assistant with prefix True) for serving but got assistant";
    yield fault("prefill", message, ORDER);
  }
}

function* modelFaults(facts, body) {
  const effort = body.reasoning_effort;
  if (given(effort) && facts.reasons === false) {
    yield fault("no-reasoning", "reasoning_effort is not enabled for this model");
  }
  if (given(effort) && facts.efforts?.includes(effort) === false) {
    const values = facts.efforts.toSorted().map((each) => `<ReasoningEffort.${each}: '${each}'>`);
    const message = `reasoning_effort ${effort} is not supported for this model, supported values: [${values.join(", ")}]`;
    yield fault("effort", message);
  }
  if (body.logprobs) yield fault("no-logprobs", "Logprobs are not enabled for this model");
  if (body.temperature === 0 && given(body.top_p) && body.top_p !== 1) {
    yield fault("top-p", "top_p must be 1 when using greedy sampling.", {
      type: "invalid_request_greedy_sampling",
      code: "3054",
    });
  }
  if (lacksInput(facts, "image") && partsOf(body).some(({ type }) => type === "image_url")) {
    yield fault("input-kind", "Image input is not enabled for this model");
  }
}
