// OpenRouter drops a parameter that a model lacks and picks the nearest effort, so neither is refused here.

import { forcesTool, pairingFaults, partsOf, templateFaults } from "./chat-history.ts";
import { claudeModelFaults, claudeToolFaults } from "./claude.ts";
import { fault } from "./errors.ts";
import { lacksInput } from "./facts.ts";
import { formatFaults, functionFaults } from "./openai.ts";
import { list } from "./values.ts";

const KINDS = { image_url: "image", input_audio: "audio", video_url: "video" };

export function* openRouterFaults({ model, body, findFacts }) {
  const facts = findFacts("openrouter", model);
  const off = body.reasoning?.enabled === false || (body.reasoning?.effort ?? body.reasoning_effort) === "none";
  if (off && facts.mustReason) {
    yield fault("thinking-mandatory", "Reasoning is mandatory for this endpoint and cannot be disabled.");
  }
  if (body.tools?.length > 0 && facts.tools === false) {
    yield fault(
      "no-tools",
      "No endpoints found that support tool use. To learn more about provider routing, visit: https://openrouter.ai/docs/guides/routing/provider-selection",
      { status: 404 },
    );
  }
  for (const kind of partsOf(body).map(({ type }) => KINDS[type])) {
    if (!kind || !lacksInput(facts, kind)) continue;
    yield fault("input-kind", `No endpoints found that support ${kind} input`, { status: 404 });
  }
  const [name, shape, faults] = model.startsWith("anthropic/")
    ? ["Anthropic", "anthropic", ofClaude(model, body)]
    : /^openai\/(?!gpt-oss)/.test(model)
      ? ["OpenAI", "openai", ofOpenAi(body)]
      : ["DeepInfra", "openai", model.startsWith("google/") ? templateFaults(model, body.messages) : []];
  for (const each of faults) yield { ...each, upstream: { name, shape } };
}

function* ofClaude(model, body) {
  const tools = list(body.tools).flatMap((tool) => tool.function ?? []);
  yield* claudeToolFaults(
    tools.map(({ name, parameters }) => ({ name, input_schema: { ...parameters, type: "object" } })),
  );
  yield* pairingFaults(body.messages);
  const prefill = list(body.messages).at(-1)?.role === "assistant";
  yield* claudeModelFaults(model, {}, { forced: forcesTool(body), prefill });
}

function* ofOpenAi(body) {
  for (const [n, tool] of list(body.tools).entries()) {
    if (tool.function) yield* functionFaults(`tools[${n}].function`, tool.function);
  }
  yield* formatFaults("response_format", body.response_format?.json_schema ?? {});
  yield* pairingFaults(body.messages);
}
