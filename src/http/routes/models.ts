import { Hono } from "hono";
import { Catalog } from "../../catalog/catalog.ts";
import type { Provider } from "../../config/built-in.ts";
import { loadConfig } from "../../config/config.ts";
import { listedPrices } from "../../cost/bill.ts";
import type { ModelEntry } from "../../model/api/models.ts";
import { ApiError } from "../../model/errors.ts";
import { own } from "../../model/json.ts";
import type { Target } from "../../model/prompt.ts";
import { quote } from "../../model/text.ts";
import { findTraits } from "../../providers/models/traits.ts";
import { usableProviders } from "../../providers/request/credentials.ts";
import { allowsModel } from "../auth/grants.ts";
import type { AppContext, AppEnv } from "../context.ts";
import { listedModels, qualifiedName } from "../plan/model-names.ts";

/** Speech, pictures and classifiers, which catalogues list with text as their output. */
const NO_ROUTE =
  /whisper|transcribe|\btts\b|realtime|\blive\b|moderation|prompt-guard|rerank|\bocr\b|(?:^|\/)(?:chat)?gpt-image|dall-e/;
const EMBEDDING = /embed|\bbge-/;
const LEGACY = /instruct|davinci|babbage/;

export const modelRoutes = new Hono<AppEnv>()
  .get("/", async (c) => c.json({ object: "list", data: await listModels(c) }))
  .get("/:id{.+}", async (c) => c.json(await findModel(c, c.req.param("id"))));

/** The aliases, then each usable provider's models that some route can use; for a token, its own. */
async function listModels(c: AppContext): Promise<ModelEntry[]> {
  const config = loadConfig(c.env);
  const catalog = new Catalog(c.env, config);
  const { grant } = c.var.caller;
  const named = usableProviders(config, c.env).flatMap((provider) =>
    (grant?.models ?? [])
      .filter((name) => name.startsWith(`${provider.name}/`) && !name.endsWith("/*"))
      .map((name) => ({ provider, model: name.slice(provider.name.length + 1) })),
  );
  const listed = (await listedModels(c, catalog)).filter(({ provider, model }) => hasRoute(provider, model, catalog));
  const entries = [
    ...[...config.aliases.values()].map(({ name, targets: [target] }) =>
      entryOf(name, "weir", target as Target, catalog),
    ),
    ...[...listed, ...named].map(({ provider: { name }, model }) =>
      entryOf(`${name}/${model}`, name, { provider: name, model }, catalog),
    ),
  ];
  return [...new Map(entries.map((entry) => [entry.id, entry])).values()].filter(
    ({ id }) => !grant || allowsModel(grant, id),
  );
}

function hasRoute(provider: Provider, model: string, catalog: Catalog): boolean {
  if (own(provider.prices, model) ?? own(provider.models, model)) return true;
  if (provider.format === "openai-completions") return provider.catalog !== "openai" || LEGACY.test(model);
  if (EMBEDDING.test(model)) return !["bedrock", "anthropic", "openai-responses"].includes(provider.format);
  const { output, input, responsesOnly } = findTraits(
    provider,
    model,
    catalog.factsOf({ provider: provider.name, model }),
  );
  const hasResponses = [provider.format, ...(provider.other_formats ?? [])].includes("openai-responses");
  return (
    !NO_ROUTE.test(model) &&
    [output, input].every((kinds) => kinds?.includes("text") ?? true) &&
    (!responsesOnly || hasResponses)
  );
}

function entryOf(id: string, owner: string, target: Target, catalog: Catalog): ModelEntry {
  const facts = catalog.factsOf(target);
  const price = catalog.priceOf(target);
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
async function findModel(c: AppContext, name: string): Promise<ModelEntry> {
  // The case of a provider or an alias does not matter; a model's does.
  const keyOf = (id: string): string => id.replace(/^[^/]*/, (first) => first.toLowerCase());
  const key = keyOf(await qualifiedName(c, name).catch(() => name));
  const found = (await listModels(c)).find(({ id }) => keyOf(id) === key);
  if (found) return found;
  throw new ApiError(
    "not_found",
    `The model ${quote(name)} is not in GET /v1/models. A model that no catalogue has is not listed, but may still run.`,
  );
}
