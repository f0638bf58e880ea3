import type { Catalog } from "../../catalog/catalog.ts";
import type { Provider } from "../../config/schema.ts";
import { listedPrices } from "../../cost/bill.ts";
import type { Context } from "../../http/context.ts";
import type { Routes } from "../../http/route.ts";
import type { ModelEntry } from "../../model/api/models.ts";
import { ApiError } from "../../model/errors.ts";
import { own } from "../../model/json.ts";
import type { Target } from "../../model/prompt.ts";
import { quote } from "../../model/text.ts";
import { allowsModel } from "../../plan/grants.ts";
import { listModels, qualify } from "../../plan/model-names.ts";
import { findTraits } from "../../providers/models/traits.ts";
import { usableProviders } from "../../providers/request/send.ts";

/** Speech, pictures and classifiers, which catalogues list with text as their output. */
const NO_ROUTE =
  /whisper|transcribe|\btts\b|realtime|\blive\b|moderation|prompt-guard|rerank|\bocr\b|(?:^|\/)(?:chat)?gpt-image|dall-e/;
const EMBEDDING = /embed|\bbge-/;
const LEGACY = /instruct|davinci|babbage/;

export const MODEL_ROUTES: Routes = {
  "GET /v1/models": {
    docs: { id: "listModels", summary: "List models", answers: { 200: "ModelList", default: "OpenAIError" } },
    handle: async (c) => ({ object: "list", data: await listEntries(c) }),
  },
  "GET /v1/models/:id{.+}": {
    docs: { id: "getModel", summary: "Get a listed model", answers: { 200: "Model", default: "OpenAIError" } },
    handle: (c) => findModel(c, c.param("id")),
  },
};

/** The aliases, then each usable provider's models that some route can use; for a token, its own. */
async function listEntries(c: Context): Promise<ModelEntry[]> {
  const { config, catalog } = c;
  const { grant } = c.caller;
  await c.loadModelLists();
  const named = usableProviders(config, c.env).flatMap((provider) =>
    (grant?.models ?? [])
      .filter((id) => id.startsWith(`${provider.name}/`) && !id.endsWith("/*"))
      .map((id) => ({ provider, model: id.slice(provider.name.length + 1), id })),
  );
  const listed = listModels(c).filter(({ provider, model }) => hasRoute(provider, model, catalog));
  const entries = [
    ...[...config.aliases.values()].map(({ name, targets }) => toEntry(name, "weir", targets[0] as Target, catalog)),
    ...[...listed, ...named].map(({ provider: { name }, model, id }) =>
      toEntry(id, name, { provider: name, model }, catalog),
    ),
  ];
  const byId = new Map(entries.map((entry) => [entry.id, entry]));
  return [...byId.values()].filter(({ id }) => !grant || allowsModel(grant, id));
}

function hasRoute(provider: Provider, model: string, catalog: Catalog): boolean {
  if (own(provider.prices, model) ?? own(provider.models, model)) return true;
  if (provider.format === "openai-completions") return provider.catalog !== "openai" || LEGACY.test(model);
  if (EMBEDDING.test(model)) return !["bedrock", "anthropic", "openai-responses"].includes(provider.format);
  const facts = catalog.findFacts({ provider: provider.name, model });
  const { output, input, responsesOnly } = findTraits(provider, model, facts);
  const hasResponses = [provider.format, ...(provider.other_formats ?? [])].includes("openai-responses");
  const isText = [output, input].every((kinds) => kinds?.includes("text") ?? true);
  return !NO_ROUTE.test(model) && isText && (!responsesOnly || hasResponses);
}

function toEntry(id: string, owner: string, target: Target, catalog: Catalog): ModelEntry {
  const facts = catalog.findFacts(target);
  const price = catalog.findPrice(target);
  return {
    id,
    object: "model",
    created: facts?.released ?? 0,
    owned_by: owner,
    name: facts?.name,
    display_name: facts?.name,
    kind: EMBEDDING.test(target.model) ? "embedding" : "chat",
    context_window: facts?.context,
    input: facts?.input,
    reasoning: facts?.reasons,
    prices: price && listedPrices(price, 0),
    deprecated: facts && facts.deprecated === true,
  };
}

/** One entry of the list, by any name that a completion would take for it. */
async function findModel(c: Context, name: string): Promise<ModelEntry> {
  const entries = await listEntries(c);
  // The case of a provider or an alias does not matter; a model's does.
  const normalize = (id: string): string => id.replace(/^[^/]*/, (first) => first.toLowerCase());
  const qualifying = async (): Promise<string> => qualify(c, name);
  const wanted = normalize(await qualifying().catch(() => name));
  const found = entries.find(({ id }) => normalize(id) === wanted);
  if (found) return found;
  const advice = "A model that no catalogue has is not listed, but may still run.";
  throw new ApiError("not_found", `The model ${quote(name)} is not in GET /v1/models. ${advice}`);
}
