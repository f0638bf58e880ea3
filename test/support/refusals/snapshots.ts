// The catalogues in ../shared, in the terms of families.ts. They check that table, and judge a test only if it asks.

import { isDeepStrictEqual } from "node:util";
import { catalog } from "../shared.ts";
import { claudeVersion } from "./facts.ts";
import { familyFacts } from "./families.ts";
import { words } from "./values.ts";

/** The facts that each vendor's rules read. No other is handed out, so a rule cannot lean on one that is unchecked. */
const READ = {
  openai: words("input tools schema output efforts"),
  anthropic: words("input output efforts"),
  bedrock: words("input tools schema output efforts"),
  google: words("input reasons tools efforts budget"),
  groq: words("input reasons tools schema output efforts"),
  deepseek: words("input output"),
  mistral: words("input reasons efforts"),
  xai: words("input reasons efforts"),
  openrouter: words("input tools mustReason"),
};

/** Where a snapshot denies what the provider takes. */
const CORRECTIONS = {
  "openai/gpt-3.5-turbo": { tools: true },
  "mistral/ministral-3b-latest": { input: ["image"] },
  "mistral/ministral-8b-latest": { input: ["image"] },
  "bedrock/minimax.minimax-m2": { schema: true },
};

let snapshots: Map<string, object> | undefined;

const mediaIn = (kinds) => kinds && words("audio image video").filter((kind) => kinds.includes(kind));

function fromModelsDev(id, entry) {
  const option = (type) => entry.reasoning_options?.find((each) => each.type === type);
  const budget = option("budget_tokens");
  return {
    reasons: entry.reasoning,
    efforts: option("effort")?.values,
    budget: budget && { min: budget.min, max: budget.max },
    tools: entry.tool_call,
    schema: entry.structured_output,
    input: mediaIn(entry.modalities?.input),
    // The snapshot has Sonnet 4.6 at 64,000.
    output: claudeVersion(id) >= 406 ? 128_000 : entry.limit?.output || undefined,
  };
}

const fromOpenRouter = (entry) => ({
  efforts: entry.reasoning?.supported_efforts?.toReversed(),
  mustReason: entry.reasoning?.mandatory || undefined,
  tools: entry.supported_parameters?.includes("tools"),
  input: mediaIn(entry.architecture?.input_modalities),
});

function load() {
  const all = new Map();
  for (const [vendor, { models }] of Object.entries(JSON.parse(catalog("models-dev.json")))) {
    const name = vendor === "amazon-bedrock" ? "bedrock" : vendor;
    if (!(name in READ)) continue;
    for (const [id, entry] of Object.entries(models)) all.set(`${name}/${id}`, fromModelsDev(id, entry));
  }
  for (const entry of JSON.parse(catalog("openrouter-models.json")).data) {
    const facts = fromOpenRouter(entry);
    all.set(`openrouter/${entry.id}`, facts);
    // This is the later snapshot, so it has makers' models that the other lacks. A "-pro" there may be only a mode.
    if (/^(openai\/gpt-5|google\/gemini-3)/.test(entry.id) && !entry.id.endsWith("-pro") && !all.has(entry.id)) {
      all.set(entry.id, { efforts: facts.efforts });
    }
  }
  for (const [name, facts] of Object.entries(CORRECTIONS)) all.set(name, { ...all.get(name), ...facts });
  return all;
}

/** Every model of the snapshots, as `[vendor, model]`. */
export function snapshotModels() {
  snapshots ??= load();
  return [...snapshots.keys()].map((name) => name.split(/\/(.*)/, 2));
}

/** What the snapshots say of a model. A fact that they lack is left out. */
export function snapshotFacts(vendor, model) {
  snapshots ??= load();
  const names = [model, model.replace(/-\d{4}-\d\d-\d\d$/, ""), model.replace(/^(us|eu|au|jp|apac|global)\./, "")];
  const facts = names.map((name) => snapshots.get(`${vendor}/${name}`)).find(Boolean) ?? {};
  return Object.fromEntries(READ[vendor].filter((key) => facts[key] !== undefined).map((key) => [key, facts[key]]));
}

/** What is wrong with the table's facts of a model, if the snapshots know it and say otherwise. */
export function disagreement(vendor, model, written = familyFacts(vendor, model)) {
  const listed = snapshotFacts(vendor, model);
  if (Object.keys(listed).length === 0 || isDeepStrictEqual(written, listed)) return undefined;
  return `${vendor}/${model} is ${JSON.stringify(written)} in refusals/families.ts, and ${JSON.stringify(listed)} in the catalogues.`;
}
