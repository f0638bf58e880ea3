import { describe, expect, test } from "vitest";
import * as z from "zod";
import { TOOLS } from "../providers/fixtures.ts";
import { VENDOR_KEYS } from "../providers/sent.ts";
import { serves } from "../support/catalog.ts";
import { snapshotFacts } from "../support/refusals/snapshots.ts";
import { catalog, hasShared } from "../support/shared.ts";
import { useWeir } from "../support/weir.ts";
import { chat, says, WIRES } from "../support/wire.ts";

const EFFORTS = ["none", "minimal", "low", "medium", "high", "xhigh", "max"];
const SCHEMA = z.toJSONSchema(z.object({ site: z.url(), tags: z.array(z.string()).optional() }));
const REQUESTS = [
  ...EFFORTS.map((reasoning_effort) => ({ reasoning_effort, temperature: 0.3, top_p: 0.9 })),
  { temperature: 0.3, top_p: 0.9, stop: "END" },
  { tools: TOOLS, tool_choice: { name: "weather" }, reasoning_effort: "high" },
  { tools: TOOLS, tool_choice: "required" },
  { response_schema: SCHEMA },
  { response_schema: SCHEMA, tools: TOOLS },
];

const effortIn = (body) =>
  body.reasoning_effort ??
  body.reasoning?.effort ??
  (body.output_config ?? body.outputConfig)?.effort ??
  body.generationConfig?.thinkingConfig?.thinkingLevel?.toLowerCase();
const temperatureIn = (body) => (body.generationConfig ?? body.inferenceConfig ?? body).temperature;
const schemaIn = (body) =>
  body.response_format?.json_schema ??
  body.text?.format ??
  body.output_config?.format ??
  body.outputConfig?.textFormat ??
  body.generationConfig?.responseJsonSchema;

/** A provider's models, each in the terms of models.dev. */
function listingOf(provider) {
  if (provider !== "openrouter")
    return JSON.parse(catalog("models-dev.json"))[provider === "bedrock" ? "amazon-bedrock" : provider].models;
  const entries = JSON.parse(catalog("openrouter-models.json")).data.map(({ id, reasoning, supported_parameters }) => {
    // A router among models may list no parameters, which says nothing of what it lacks.
    const takes = (name) => supported_parameters.length === 0 || supported_parameters.includes(name);
    // OpenRouter's switch for thinking is the effort "none".
    const values = reasoning?.supported_efforts?.concat(reasoning.mandatory ? [] : "none");
    const facts = {
      tool_call: supported_parameters.includes("tools"),
      temperature: takes("temperature"),
      structured_output: takes("structured_outputs"),
      reasoning: Boolean(reasoning) || takes("reasoning"),
      reasoning_options: values && [{ type: "effort", values }],
    };
    return [id, facts];
  });
  return Object.fromEntries(entries);
}

describe.skipIf(!hasShared)("every current model of the catalogue", () => {
  const weir = useWeir((_, provider) => {
    provider.on("/api.json", serves(catalog("models-dev.json")));
    provider.on("/v1/models", serves(catalog("openrouter-models.json")));
    return { env: VENDOR_KEYS, config: { providers: { openai: { other_formats: ["openai-responses"] } } } };
  });

  test.each(["openai", "anthropic", "google", "bedrock", "xai", "groq", "deepseek", "mistral", "openrouter"])(
    "of %s takes what Weir sends, at the first try",
    async (provider) => {
      const listed = listingOf(provider);
      const { data } = (await weir.json("GET", "/v1/models")).body;
      const names = data
        .filter((each) => each.owned_by === provider && each.kind === "chat" && !each.deprecated)
        .map(({ id }) => id.slice(provider.length + 1));
      const faults = [];
      let sent = 0;
      for (const name of names) {
        const facts = listed[name];
        const answer = (call) =>
          says(
            '{"site":"https://a.example"}',
            call.url.endsWith("/responses") ? WIRES["openai-responses"] : (WIRES[provider] ?? chat),
          )(call);
        const model = weir.provider.on(name, answer);
        model.findFacts = snapshotFacts;
        const requests = REQUESTS.filter((request) => facts.tool_call || !request.tools);
        const runs = await Promise.all(
          requests.map((request) => weir.run({ model: `${provider}/${name}`, retries: 0, ...request })),
        );
        sent += runs.length;
        const efforts =
          facts.reasoning_options?.find(({ type }) => type === "effort")?.values ??
          (facts.reasoning_options || !facts.reasoning ? [] : EFFORTS);
        const lacks = ({ body }) =>
          (effortIn(body) && !efforts.includes(effortIn(body)) && `the effort ${effortIn(body)}`) ||
          (facts.temperature === false && temperatureIn(body) !== undefined && "temperature") ||
          (facts.structured_output === false && schemaIn(body) && "a schema");
        const found = [
          ...runs.map((run) => run.error?.message),
          ...model.refused.map(({ rule }) => `refused: ${rule}`),
          ...model.calls.map(lacks),
        ];
        faults.push(...new Set(found.filter(Boolean).map((fault) => `${name}: ${fault}`)));
      }
      console.log(`${provider}: ${names.length} models, ${sent} requests`);
      expect(sent).toBeGreaterThan(30);
      expect(faults).toEqual([]);
    },
    300_000,
  );
});
