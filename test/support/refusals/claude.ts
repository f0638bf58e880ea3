// What Claude refuses, whoever serves it. Everything here is in the Messages API's spelling.

import { fault } from "./errors.ts";
import { claudeVersion } from "./facts.ts";
import { claudeSchemaTotals, claudeStrictSchema, unionAtRoot } from "./schemas.ts";
import { given, isMap, repeated, words } from "./values.ts";

const EFFORTS = words("low medium high xhigh max");

/** Tools with a `type` of their own are the vendor's, and have no schema. */
export function* claudeToolFaults(tools, outputSchema = undefined) {
  for (const [n, { type = "custom", name, input_schema: schema, strict }] of tools.entries()) {
    if (type !== "custom") continue;
    const at = `tools.${n}.custom`;
    if (!/^[a-zA-Z0-9_-]{1,128}$/.test(name ?? "")) {
      yield fault("tool-name", `${at}.name: String should match pattern '^[a-zA-Z0-9_-]{1,128}$'`);
    }
    if (!isMap(schema)) yield fault("tool-root", `${at}.input_schema: Input does not match the expected shape.`);
    else if (!schema.type) yield fault("tool-root", `${at}.input_schema.type: Field required`);
    else if (schema.type !== "object") yield fault("tool-root", `${at}.input_schema.type: Input should be 'object'`);
    if (unionAtRoot(schema)) {
      const why = "input_schema does not support oneOf, allOf, or anyOf at the top level";
      yield fault("tool-root-union", `${at}.input_schema: ${why}`);
    }
    for (const [rule, why] of strict ? claudeStrictSchema(schema) : []) yield fault(rule, `${at}: ${why}`);
  }
  if (repeated(tools.flatMap(({ name }) => name ?? []))) yield fault("tool-twice", "tools: Tool names must be unique.");
  const strict = tools.filter((tool) => tool.strict).map((tool) => tool.input_schema);
  if (strict.length > 20) {
    yield fault(
      "tool-count",
      `Too many strict tools (${strict.length}). The maximum number of strict tools supported is 20. Try reducing the number of tools marked as strict.`,
    );
  }
  for (const [rule, why] of claudeStrictSchema(outputSchema)) yield fault(rule, `output_config.format.schema: ${why}`);
  for (const [rule, why] of claudeSchemaTotals([...strict, outputSchema])) yield fault(rule, why);
}

export function* claudeModelFaults(model, facts, asked) {
  const version = claudeVersion(model);
  // Fable is a step ahead of the other families of its number.
  const fable = /fable|mythos/.test(model);
  const newest = fable ? version >= 501 : version >= 505 && !model.includes("haiku");
  yield* samplingFaults(version, asked);
  yield* thinkingFaults({ model, version, alwaysThinks: fable || newest }, asked);
  yield* effortFaults(version, facts, asked.effort);
  if (asked.forced && newest) {
    yield fault("forced-tool", 'tool_choice: type "tool" and "any" are not supported for this model.');
  }
  if (asked.prefill && version >= 406) {
    yield fault(
      "prefill",
      "This model does not support assistant message prefill. The conversation must end with a user message.",
    );
  }
  if (asked.schema && version < 401) yield fault("no-schema", `'${model}' does not support output format.`);
}

function* samplingFaults(version, { temperature, top_p, top_k, thinking }) {
  if (temperature < 0 || temperature > 1) yield fault("range", "temperature: range: 0..1");
  if (version >= 407) {
    if (given(temperature) && temperature !== 1)
      yield fault("temperature", "`temperature` is deprecated for this model.");
    if (top_p < 0.99) yield fault("top-p", "`top_p` is deprecated for this model.");
    if (given(top_k)) yield fault("top-k", "`top_k` is deprecated for this model.");
  }
  if (version >= 401 && given(temperature) && given(top_p)) {
    yield fault(
      "temperature-with-top-p",
      "`temperature` and `top_p` cannot both be specified for this model. Please use only one.",
    );
  }
  if (!["enabled", "adaptive"].includes(thinking?.type)) return;
  const when = "when thinking is enabled or in adaptive mode.";
  if (given(temperature) && temperature !== 1) {
    yield fault("sampling-thinking", `\`temperature\` may only be set to 1 ${when}`);
  }
  if (top_p < 0.95)
    yield fault("sampling-thinking", `\`top_p\` must be greater than or equal to 0.95 or unset ${when}`);
  if (given(top_k)) yield fault("sampling-thinking", `\`top_k\` must be unset ${when}`);
}

function* thinkingFaults({ model, version, alwaysThinks }, { thinking, effort, max_tokens, forced, interleaved }) {
  const type = thinking?.type;
  const between = version >= 505 && model.includes("sonnet");
  const unsupported = (advice) =>
    fault(`thinking-${type}`, `"thinking.type.${type}" is not supported for this model. ${advice}`);
  const adapt = 'Use "thinking.type.adaptive" and "output_config.effort" to control thinking behavior.';
  if (type === "enabled" && version >= 407) yield unsupported(adapt);
  if (type === "disabled" && alwaysThinks) {
    yield unsupported(between ? 'Use "thinking.type.between_tools" for the lowest thinking setting.' : adapt);
  }
  if (type === "between_tools" && version && !between) yield { ...unsupported(adapt), rule: "thinking-between-tools" };
  if (type === "adaptive" && version < 406)
    yield fault("thinking-adaptive", "adaptive thinking is not supported on this model");
  if (type === "enabled" && version < 307) yield fault("no-reasoning", `'${model}' does not support thinking.`);
  const capped = version >= 505 || (version >= 500 && model.includes("opus"));
  if (["disabled", "between_tools"].includes(type) && capped && ["xhigh", "max"].includes(effort)) {
    yield fault(
      "effort-without-thinking",
      `output_config.effort '${effort}' is not supported when thinking is disabled on this model. Use effort 'high' or below, or enable thinking.`,
    );
  }
  if (type !== "enabled") return;
  if (!(thinking.budget_tokens >= 1024)) {
    yield fault("thinking-budget", "thinking.enabled.budget_tokens: Input should be greater than or equal to 1024");
  }
  if (max_tokens <= thinking.budget_tokens && !interleaved) {
    yield fault("thinking-budget", "`max_tokens` must be greater than `thinking.budget_tokens`.");
  }
  if (forced) yield fault("forced-tool-thinking", "Thinking may not be enabled when tool_choice forces tool use.");
}

function* effortFaults(version, facts, effort) {
  if (!given(effort)) return;
  if (!EFFORTS.includes(effort)) {
    yield fault("effort", "output_config.effort: Input should be 'low', 'medium', 'high', 'xhigh' or 'max'");
  }
  if (version < 405 || (facts.input && !facts.efforts)) {
    yield fault("no-effort", "This model does not support the effort parameter.");
  }
  if (facts.efforts?.includes(effort) === false) {
    const levels = facts.efforts.toSorted().join(", ");
    yield fault("effort", `This model does not support effort level '${effort}'. Supported levels: ${levels}.`);
  }
}
