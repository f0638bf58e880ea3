import { deepSeekItemFaults } from "./deepseek.ts";
import { fault } from "./errors.ts";
import { lacksInput } from "./facts.ts";
import {
  bodyFaults,
  effortValueFaults,
  formatFaults,
  functionFaults,
  imageFaults,
  missing,
  nameFaults,
  openAiModel,
  outOfRange,
  takesSampling,
  tooLong,
  unsupportedParameter,
} from "./openai.ts";
import { dataUrlType, given, list, spoken, words } from "./values.ts";

const FIELDS =
  words(`access_programs background background_options client_metadata context_management conversation image include input
  instructions max_output_tokens max_tool_calls metadata model moderation parallel_tool_calls previous_response_id prompt
  prompt_cache_key prompt_cache_options prompt_cache_retention reasoning safety_identifier service_tier storage_routing
  store stream stream_options temperature text tool_choice tools top_logprobs top_p truncation user`);

const partsOf = (body) =>
  list(body.input).flatMap((item, n) =>
    ["content", "output"].flatMap((key) =>
      list(item[key]).map((part, p) => ({ ...part, role: item.role, at: `input[${n}].${key}[${p}]` })),
    ),
  );

export function* responsesFaults({ vendor, model, body, credential, findFacts }) {
  if (vendor === "deepseek") yield* deepSeekItemFaults(list(body.input));
  if (vendor !== "openai") return;
  yield* bodyFaults(body, FIELDS);
  yield* outOfRange("max_output_tokens", body.max_output_tokens, 16, Infinity, "integer");
  for (const [n, tool] of list(body.tools).entries()) {
    if (tool.type === "function") yield* functionFaults(`tools[${n}]`, tool);
  }
  yield* formatFaults("text.format.schema", body.text?.format ?? {}, "invalid_json_schema");
  yield* itemFaults(body);
  yield* partFaults(body);
  yield* modelFaults(model, openAiModel(model, findFacts), body);
  // A test stands for such an organisation with a key that says so.
  if (body.reasoning?.summary && credential.includes("unverified")) {
    yield fault(
      "summary-unverified",
      "Your organization must be verified to generate reasoning summaries. Please go to: https://platform.openai.com/settings/organization/general and click on Verify Organization. If you just verified, it can take up to 15 minutes for access to propagate.",
      { param: "reasoning.summary", code: "unsupported_value" },
    );
  }
}

function* itemFaults(body) {
  const items = list(body.input);
  const has = (type, id) => items.some((item) => item.type === type && item.call_id === id);
  const stored = body.previous_response_id || body.conversation || items.some(({ type }) => type === "item_reference");
  const input = { param: "input" };
  for (const [n, { type, id, call_id, name, summary, encrypted_content }] of items.entries()) {
    yield* tooLong("call-id", `input[${n}].call_id`, call_id, 64);
    if (type === "function_call") {
      yield* nameFaults(`input[${n}].name`, name, Infinity);
      if (!has("function_call_output", call_id)) {
        yield fault("unanswered-call", `No tool output found for function call ${call_id}.`, input);
      }
    }
    if (
      type === "function_call_output" &&
      !stored &&
      !has("function_call", call_id) &&
      !has("tool_search_call", call_id)
    ) {
      yield fault("orphan-result", `No tool call found for function call output with call_id ${call_id}.`, input);
    }
    if (type !== "reasoning") continue;
    if (!summary) yield missing("reasoning-summary", `input[${n}].summary`);
    if (id && body.store === false && !encrypted_content) {
      yield fault(
        "item-not-stored",
        `Item with id '${id}' not found. Items are not persisted when \`store\` is set to false. Try again with \`store\` set to true, or remove this item from your input.`,
        { ...input, status: 404 },
      );
    }
    // A stored item is tied to the id of the message that followed it.
    const next = items[n + 1];
    const followed = next && next.role !== "user" && (next.id || next.type || body.store === false);
    if (id && !followed) {
      const message = `Item '${id}' of type 'reasoning' was provided without its required following item.`;
      yield fault("reasoning-alone", message, input);
    }
  }
}

function* partFaults(body) {
  for (const { type, role, at, image_url, file_data } of partsOf(body)) {
    const takes = role === "assistant" ? ["output_text", "refusal"] : ["input_text", "input_image", "input_file"];
    if (role && !takes.includes(type)) {
      yield fault("part-type", `Invalid value: '${type}'. Supported values are: ${spoken(takes)}.`, {
        param: at,
        code: "invalid_value",
      });
    }
    yield* imageFaults(image_url);
    const media = dataUrlType(file_data);
    if (/^(audio|video)\//.test(media)) {
      yield fault(
        "media-type",
        `Invalid file data: '${at}.file_data'. Expected a base64-encoded data URL with a valid file MIME type (e.g. 'data:text/plain;base64,SGVsbG8sIFdvcmxkIQ=='), but got unsupported MIME type '${media}'. Please see https://platform.openai.com/docs/assistants/tools/file-search#supported-files for supported file types.`,
        { param: `${at}.file_data`, code: "invalid_value" },
      );
    }
  }
}

function* modelFaults(model, facts, body) {
  const effort = body.reasoning?.effort;
  if (given(effort) && facts.reasons === false) yield unsupportedParameter("no-reasoning", "reasoning.effort");
  if (given(effort) && facts.efforts?.includes(effort) === false) {
    yield fault(
      "effort",
      `Unsupported value: '${effort}' is not supported with the '${model}' model. Supported values are: ${spoken(facts.efforts)}.`,
      { param: "reasoning.effort", code: "unsupported_value" },
    );
  }
  yield* effortValueFaults("reasoning.effort", effort);
  for (const [rule, param] of takesSampling(facts, effort)
    ? []
    : [
        ["temperature", "temperature"],
        ["top-p", "top_p"],
      ]) {
    if (given(body[param]) && body[param] !== 1) yield unsupportedParameter(rule, param);
  }
  if (body.text?.format?.type === "json_schema" && facts.schema === false) {
    yield fault(
      "no-schema",
      `Invalid parameter: 'text.format' of type 'json_schema' is not supported with model version \`${model}\`.`,
      { param: "text.format" },
    );
  }
  if (lacksInput(facts, "image") && partsOf(body).some(({ type }) => type === "input_image")) {
    yield fault("input-kind", `The model \`${model}\` does not support image inputs.`, { param: "input" });
  }
}
