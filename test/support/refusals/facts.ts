import { catalog, hasShared } from "../shared.ts";

/** Where a snapshot denies what the provider takes. */
const CORRECTIONS = {
  "openai/gpt-3.5-turbo": { tools: true },
  "mistral/ministral-3b-latest": { input: ["text", "image"] },
  "mistral/ministral-8b-latest": { input: ["text", "image"] },
  "bedrock/minimax.minimax-m2": { schema: true },
};

let snapshots: Map<string, object> | undefined;

function fromModelsDev(entry) {
  const option = (type) => entry.reasoning_options?.find((each) => each.type === type);
  return {
    reasons: entry.reasoning,
    efforts: option("effort")?.values,
    budget: option("budget_tokens"),
    toggle: Boolean(option("toggle")),
    tools: entry.tool_call,
    schema: entry.structured_output,
    input: entry.modalities?.input,
    output: entry.limit?.output || undefined,
  };
}

const fromOpenRouter = (entry) => ({
  efforts: entry.reasoning?.supported_efforts?.toReversed(),
  mustReason: entry.reasoning?.mandatory,
  tools: entry.supported_parameters?.includes("tools"),
  input: entry.architecture?.input_modalities,
});

function load() {
  if (!hasShared) return new Map();
  const all = new Map();
  for (const [vendor, { models }] of Object.entries(JSON.parse(catalog("models-dev.json")))) {
    const name = vendor === "amazon-bedrock" ? "bedrock" : vendor;
    for (const [id, entry] of Object.entries(models)) all.set(`${name}/${id}`, fromModelsDev(entry));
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

/** What the snapshots say of a model. A fact that they lack is undefined, and refuses nothing. */
export function factsOf(vendor, model) {
  snapshots ??= load();
  const names = [model, model.replace(/-\d{4}-\d\d-\d\d$/, ""), model.replace(/^(us|eu|au|jp|apac|global)\./, "")];
  return names.map((name) => snapshots.get(`${vendor}/${name}`)).find(Boolean) ?? {};
}

export const lacksInput = (facts, kind) => facts.input !== undefined && !facts.input.includes(kind);

/** A version as a number that compares: 5.4 is 504. NaN if the name is of another family. */
function version(pattern, model) {
  const [, major, minor = 0] = pattern.exec(model) ?? [];
  return major * 100 + Number(minor);
}

export const gptVersion = (model) => version(/^gpt-(\d)(?:\.(\d+))?(?:-|$)/, model);
export const geminiVersion = (model) => version(/gemini-(\d+)(?:\.(\d+))?-/, model);
export const claudeVersion = (model) => version(/claude-(?:[a-z]+-)?(\d)(?:[-.](\d)(?!\d))?/, model);
