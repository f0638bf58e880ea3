import { Catalog } from "../../catalog/catalog.ts";
import type { Provider } from "../../config/built-in.ts";
import { loadConfig } from "../../config/config.ts";
import { findProvider, usualSpelling } from "../../config/targets.ts";
import type { RunRequest, TargetInput } from "../../model/api/request.ts";
import { invalid } from "../../model/errors.ts";
import { nearest, quote } from "../../model/text.ts";
import { within } from "../../platform/time.ts";
import { missingCredentials, usableProviders } from "../../providers/request/credentials.ts";
import { allowsModel } from "../auth/grants.ts";
import type { AppContext } from "../context.ts";

/** A bare name cannot be placed without the catalogues, so unlike any other it waits for them. */
const CATALOG_WAIT_MS = 5000;

/** The built-in provider of each maker, by how its models are named. */
const MAKERS: [RegExp, string][] = [
  [/^(?:gpt-(?!oss)|chatgpt-|o\d|text-embedding-)/, "openai"],
  [/^claude-/, "anthropic"],
  [/^gem(?:ini|ma)-/, "google"],
  [/^grok-/, "xai"],
  [/^deepseek-/, "deepseek"],
  [/^(?:open-)?\w+[sx]tral-/, "mistral"],
  [/^@(?:cf|hf)\//, "workers-ai"],
];

/** Every model that the providers with a key list, as `provider/model`. Waits a little for their catalogues. */
export async function listedModels(c: AppContext, catalog: Catalog): Promise<{ provider: Provider; model: string }[]> {
  const usable = usableProviders(loadConfig(c.env), c.env);
  const loading = Promise.all(usable.map((provider) => catalog.prepareList(provider)));
  c.executionCtx.waitUntil(loading);
  await within(CATALOG_WAIT_MS, loading);
  return usable.flatMap((provider) =>
    catalog
      .modelsOf(provider)
      .sort()
      .map((model) => ({ provider, model })),
  );
}

/** A model's name with its provider, however it was spelled. An alias stays as it is. */
export async function qualifiedName(c: AppContext, given: string): Promise<string> {
  const config = loadConfig(c.env);
  const name = usualSpelling(config, given);
  if (config.aliases.has(name.toLowerCase()) || findProvider(config, name.split("/")[0] ?? "")) return name;

  // A slip in an alias or a provider's name gets the plain refusal at once.
  const [first = "", rest] = name.split("/");
  if (nearest(name, config.aliases.keys()) && !/\d/.test(name)) return name;
  if (rest && first.length > 4 && nearest(first, config.providers.keys()) && !first.includes("-")) return name;

  const catalog = new Catalog(c.env, config);
  const { grant } = c.var.caller;
  const maker = MAKERS.find(([pattern]) => pattern.test(name))?.[1];
  const atHand = maker && findProvider(config, maker);
  const isUsable = atHand && !missingCredentials(atHand, c.env);
  const allows = (full: string): boolean => !grant || allowsModel(grant, full) || allowsModel(grant, name);
  if (isUsable && allows(`${maker}/${name}`) && catalog.factsOf({ provider: maker, model: name }))
    return `${maker}/${name}`;

  const all = (await listedModels(c, catalog)).filter(({ provider }) => provider.format !== "demo");
  const fullName = ({ provider, model }: (typeof all)[number]): string => `${provider.name}/${model}`;
  const listing = all.filter(({ model }) => model === name || model.endsWith(`/${name}`));
  const allowed = listing.filter((each) => allows(fullName(each)));
  // Several providers can be one account in several formats.
  const found = [
    ...Map.groupBy(
      allowed.length > 0 ? allowed : listing,
      ({ provider }) => `${provider.catalog} ${provider.base_url}`,
    ).values(),
  ].flatMap((same) => same.slice(0, 1));
  const [only, ...others] = found;
  const makers = found.find(({ provider }) => provider.name === maker);
  if (makers ?? (only && others.length === 0)) return fullName(makers ?? (only as (typeof all)[number]));
  if (only) throw invalid(`Several providers have ${quote(name)}. Ask for one of: ${found.map(fullName).join(", ")}.`);
  if (isUsable && (catalog.isUnreachable(maker) || catalog.factsOf({ provider: maker, model: name })))
    return `${maker}/${name}`;

  const candidates = all.filter((each) => allows(fullName(each)));
  const lastPart = ({ model }: (typeof all)[number]): string => model.slice(model.lastIndexOf("/") + 1);
  const near = name.includes("/") ? undefined : nearest(name, new Set(candidates.map(lastPart)));
  // The plain refusal names the providers and the aliases.
  if (!near) return name;
  const names = candidates
    .filter((each) => lastPart(each) === near)
    .map(fullName)
    .slice(0, 3);
  throw invalid(
    `No provider with a key lists the model ${quote(name)}. Did you mean ${names.map((each) => `"${each}"`).join(" or ")}?`,
  );
}

/** The request with each of its models named in full. */
export async function withQualifiedNames(c: AppContext, request: RunRequest): Promise<RunRequest> {
  const { grant } = c.var.caller;
  const qualified = async (target: TargetInput): Promise<TargetInput> => {
    const given = typeof target === "string" ? target : target.name;
    const name = await qualifiedName(c, given);
    // A token that lists a bare name allows what that stands for.
    if (grant?.models && name !== given && allowsModel(grant, given)) grant.models = [...grant.models, name];
    return typeof target === "string" ? name : { ...target, name };
  };
  const { model, fallbacks, memory } = request;
  return {
    ...request,
    ...(model && { model: await qualified(model) }),
    ...(fallbacks && { fallbacks: await Promise.all(fallbacks.map(qualified)) }),
    ...(memory?.summarize_with && { memory: { ...memory, summarize_with: await qualified(memory.summarize_with) } }),
  };
}
