import { pairingFaults, partsOf } from "./chat-history.ts";
import { fault } from "./errors.ts";
import { lacksInput } from "./facts.ts";
import {
  bodyFaults,
  effortValueFaults,
  emptyArray,
  formatFaults,
  functionFaults,
  imageFaults,
  nameFaults,
  openAiModel,
  outOfRange,
  takesSampling,
  tooLong,
  unsupportedParameter,
} from "./openai.ts";
import { given, list, spoken, words } from "./values.ts";

const FIELDS = words(`messages model audio frequency_penalty function_call functions logit_bias logprobs
  max_completion_tokens max_tokens metadata modalities moderation n parallel_tool_calls prediction presence_penalty
  prompt_cache_key prompt_cache_options prompt_cache_retention reasoning_effort response_format safety_identifier seed
  service_tier stop store stream stream_options temperature tool_choice tools top_logprobs top_p user verbosity
  web_search_options`);
const PARTS = words("text image_url input_audio refusal audio file");

export function* openAiChatFaults({ model, body, findFacts }) {
  if (/^(gpt-\d|o\d).*-(pro|codex|deep-research)\b/.test(model)) {
    yield fault("responses-only", "This model is only supported in v1/responses and not in v1/chat/completions.", {
      status: 404,
      param: "model",
    });
  }
  yield* bodyFaults(body, FIELDS);
  yield* outOfRange("max_completion_tokens", body.max_completion_tokens, 1, Infinity, "integer");
  yield* tooLong("stop-count", "stop", list(body.stop), 4);
  yield* toolFaults(body);
  yield* messageFaults(body);
  yield* formatFaults("response_format", body.response_format?.json_schema ?? {});
  if (body.response_format?.type === "json_object" && !/json/i.test(JSON.stringify(body.messages))) {
    yield fault(
      "json-word",
      "'messages' must contain the word 'json' in some form, to use 'response_format' of type 'json_object'.",
      { param: "messages" },
    );
  }
  const facts = openAiModel(model, findFacts);
  yield* tuningFaults(model, facts, body);
  yield* abilityFaults(model, facts, body);
}

function* toolFaults(body) {
  if (body.tools?.length === 0) yield emptyArray("empty-tools", "tools");
  yield* tooLong("tool-count", "tools", body.tools, 128);
  for (const param of ["tool_choice", "parallel_tool_calls"]) {
    if (!given(body[param]) || body.tools) continue;
    const message = `Invalid value for '${param}': '${param}' is only allowed when 'tools' are specified.`;
    yield fault("choice-without-tools", message, { param });
  }
  for (const [n, tool] of list(body.tools).entries()) {
    if (tool.function) yield* functionFaults(`tools[${n}].function`, tool.function);
  }
}

function* messageFaults(body) {
  if (list(body.messages).length === 0) yield emptyArray("no-messages", "messages");
  for (const [n, { content, tool_calls: calls, function_call, audio, refusal }] of list(body.messages).entries()) {
    const at = `messages[${n}]`;
    if (calls?.length === 0) yield emptyArray("empty-calls", `${at}.tool_calls`);
    if (![content, calls, function_call, audio, refusal].some(given)) {
      yield fault("empty-message", "Invalid value for 'content': expected a string, got null.", {
        param: `messages.[${n}].content`,
      });
    }
    for (const [c, call] of list(calls).entries()) {
      yield* tooLong("call-id", `${at}.tool_calls[${c}].id`, call.id, 40);
      if (call.function) yield* nameFaults(`${at}.tool_calls[${c}].function.name`, call.function.name, Infinity);
    }
  }
  for (const { type, image_url, n, p } of partsOf(body)) {
    if (!PARTS.includes(type)) {
      yield fault("part-type", `Invalid value: '${type}'. Supported values are: ${spoken(PARTS)}.`, {
        param: `messages[${n}].content[${p}].type`,
        code: "invalid_value",
      });
    }
    const { role } = body.messages[n];
    if (type === "image_url" && role !== "user") {
      yield fault(
        "image-role",
        `Invalid 'messages[${n}]'. Image URLs are only allowed for messages with role 'user', but this message with role '${role}' contains an image URL.`,
        { param: `messages[${n}]`, code: "invalid_value" },
      );
    }
    yield* imageFaults(image_url?.url);
  }
  yield* pairingFaults(body.messages);
}

const unsupportedValue = (rule, param, value, advice = "") =>
  fault(rule, `Unsupported value: '${param}' does not support ${value} with this model.${advice}`, {
    param,
    code: "unsupported_value",
  });

function* tuningFaults(model, facts, body) {
  const effort = body.reasoning_effort;
  if (given(effort) && facts.reasons === false) {
    yield fault("no-reasoning", "Unrecognized request argument supplied: reasoning_effort");
  }
  if (given(effort) && facts.efforts?.includes(effort) === false) {
    const advice = ` Supported values are: ${spoken(facts.efforts)}.`;
    yield unsupportedValue("effort", "reasoning_effort", `'${effort}'`, advice);
  }
  yield* effortValueFaults("reasoning_effort", effort);
  if (facts.reasons && given(body.max_tokens)) {
    yield unsupportedParameter("max-tokens-name", "max_tokens", " Use 'max_completion_tokens' instead.");
  }
  if (facts.reasons && given(body.stop) && !/^(o1|o3-mini)/.test(model)) yield unsupportedParameter("stop", "stop");
  if (!takesSampling(facts, effort)) {
    if (given(body.temperature) && body.temperature !== 1) {
      const advice = " Only the default (1) value is supported.";
      yield unsupportedValue("temperature", "temperature", body.temperature, advice);
    }
    if (given(body.top_p) && body.top_p !== 1) yield unsupportedParameter("top-p", "top_p");
    for (const param of ["frequency_penalty", "presence_penalty"]) {
      if (body[param]) yield unsupportedParameter("penalty", param);
    }
  }
  const param = given(body.max_tokens) ? "max_tokens" : "max_completion_tokens";
  if (body[param] > facts.output) {
    yield fault(
      "output-limit",
      `max_tokens is too large: ${body[param]}. This model supports at most ${facts.output} completion tokens, whereas you provided ${body[param]}.`,
      { param, code: "invalid_value" },
    );
  }
}

function* abilityFaults(model, facts, body) {
  // From GPT-5.6, no effort means the default one, which is refused as well.
  const reasoning = given(body.reasoning_effort) ? body.reasoning_effort !== "none" : facts.version >= 506;
  if (body.tools && facts.version >= 504 && reasoning) {
    yield fault(
      "tools-need-responses",
      `Function tools with reasoning_effort are not supported for ${model} in /v1/chat/completions. To use function tools, use /v1/responses or set reasoning_effort to 'none'.`,
      { param: "reasoning_effort" },
    );
  }
  if (body.tools && facts.tools === false) yield unsupportedParameter("no-tools", "tools");
  if (body.response_format?.type === "json_schema" && facts.schema === false) {
    yield fault(
      "no-schema",
      "Invalid parameter: 'response_format' of type 'json_schema' is not supported with this model. Learn more about supported models at the Structured Outputs guide: https://platform.openai.com/docs/guides/structured-outputs",
    );
  }
  if (body.web_search_options && facts.input && !model.includes("search")) {
    yield fault("no-search", "Web search options not supported with this model.", { param: "web_search_options" });
  }
  for (const [n, { role }] of list(body.messages).entries()) {
    if (!model.startsWith("o1-mini") || !["system", "developer"].includes(role)) continue;
    yield unsupportedValue("no-system", `messages[${n}].role`, `'${role}'`);
  }
  for (const { type, n, p } of partsOf(body)) {
    if (type === "image_url" && lacksInput(facts, "image")) {
      yield fault("input-kind", "Invalid content type. image_url is only supported by certain models.", {
        param: `messages.[${n}].content.[${p}].type`,
      });
    }
    if ((type === "input_audio" && lacksInput(facts, "audio")) || (type === "file" && lacksInput(facts, "image"))) {
      yield fault(
        "input-kind",
        `Invalid 'messages[${n}]'. Content blocks are expected to be either text or image_url type.`,
        {
          param: `messages[${n}]`,
          code: "invalid_value",
        },
      );
    }
  }
}
