import { claudeModelFaults, claudeToolFaults } from "./claude.ts";
import { cacheFaults, claudeHistoryFaults } from "./claude-history.ts";
import { fault } from "./errors.ts";
import { claudeVersion } from "./facts.ts";
import { blank, given, illFormed, list, unknownKey, words } from "./values.ts";

const SAMPLING = ["temperature", "top_p", "top_k"];
const FIELDS = words(`billing_policy cache_control compaction container context_management diagnostics
  fallback_credit_token fallbacks inference_geo max_tokens mcp_servers messages metadata model output_config
  output_format service_tier speed stop_sequences stream system thinking thread tool_choice tools`);

export function* anthropicFaults({ vendor, model, body, headers, findFacts }) {
  if (vendor !== "anthropic") return;
  if (illFormed(body)) yield fault("surrogate", "The request body is not valid JSON: no low surrogate in string");
  const key = unknownKey(body, headers["anthropic-version"] >= "2026-10-21" ? FIELDS : [...FIELDS, ...SAMPLING]);
  if (key) yield fault("unknown-field", `${key}: Extra inputs are not permitted`);
  if (!given(body.max_tokens)) yield fault("max-tokens-required", "max_tokens: Field required");
  if (list(body.stop_sequences).some(blank)) {
    yield fault("stop-blank", "stop_sequences: each stop sequence must contain non-whitespace");
  }
  if (list(body.system).some(({ text }) => blank(text))) {
    yield fault("empty-text", "system: text content blocks must contain non-whitespace text");
  }
  const messages = list(body.messages);
  if (messages[0]?.role === "system") {
    yield fault(
      "role",
      'messages: Unexpected role "system". The Messages API accepts a top-level `system` parameter, not "system" as an input message role.',
    );
  }
  const schema = (body.output_config?.format ?? body.output_format)?.schema;
  const forced = ["any", "tool"].includes(body.tool_choice?.type);
  if (forced && list(body.tools).length === 0) {
    yield fault("choice-without-tools", "tool_choice may only be specified while providing tools");
  }
  yield* claudeToolFaults(list(body.tools), schema);
  yield* claudeHistoryFaults(messages, body.thinking);
  yield* cacheFaults(cacheMarks(body));
  const facts = findFacts("anthropic", model);
  const last = messages.at(-1);
  // A paused turn is sent back as it came, and is no prefill.
  const paused = list(last?.content).some(({ type }) => /^(server|mcp)_tool_use$|^compaction$/.test(type));
  yield* claudeModelFaults(model, facts, {
    ...body,
    effort: body.output_config?.effort,
    schema,
    forced,
    prefill: last?.role === "assistant" && !paused,
    interleaved: headers["anthropic-beta"]?.includes("interleaved-thinking"),
  });
  // By version, so that it holds for models of which no facts are known.
  const most = claudeVersion(model) >= 406 ? 128_000 : facts.output;
  if (body.max_tokens > most) {
    yield fault(
      "output-limit",
      `max_tokens: ${body.max_tokens} > ${most}, which is the maximum allowed number of output tokens for ${model}`,
    );
  }
}

function cacheMarks({ tools, system, messages }) {
  const within = (at, blocks) =>
    list(blocks).flatMap((block, n) => [
      ...within(`${at}.${n}.content`, block.content),
      ...(block.cache_control ? [{ ttl: block.cache_control.ttl, at: `${at}.${n}` }] : []),
    ]);
  return [...within("tools", tools), ...within("system", system), ...within("messages", messages)];
}
