import type { Provider } from "../config/schema.ts";
import { findProvider, getName, usualSpelling } from "../config/targets.ts";
import type { Grant } from "../model/api/account.ts";
import type { RunRequest, TargetInput } from "../model/api/request.ts";
import { invalid } from "../model/errors.ts";
import { nearest, quote } from "../model/text.ts";
import { missingCredentials, usableProviders } from "../providers/request/send.ts";
import type { PlanContext } from "./context.ts";
import { allowsModel } from "./grants.ts";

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

/** A model that a provider lists. `id` is `provider/model`. */
export type ListedModel = { provider: Provider; model: string; id: string };

/** The models of the providers that have a key, as far as their catalogues are at hand. */
export function listModels({ config, env, catalog }: PlanContext): ListedModel[] {
  return usableProviders(config, env).flatMap((provider) =>
    catalog.listModels(provider).map((model) => ({ provider, model, id: `${provider.name}/${model}` })),
  );
}

export function isUsable({ config, env }: PlanContext, providerName: string): boolean {
  const provider = findProvider(config, providerName);
  return provider !== undefined && !missingCredentials(provider, env);
}

/** A model's name with its provider, or an alias as it is. Undefined if only the providers' lists can tell. */
export function qualifyAtOnce(context: PlanContext, given: string): string | undefined {
  const { config, catalog } = context;
  const name = usualSpelling(config, given);
  const [first = "", rest] = name.split("/");
  if (config.aliases.has(name.toLowerCase()) || findProvider(config, first)) return name;
  // A slip in an alias or a provider's name gets the plain refusal at once.
  if (nearest(name, config.aliases.keys()) && !/\d/.test(name)) return name;
  if (rest && first.length > 4 && nearest(first, config.providers.keys()) && !first.includes("-")) return name;
  const provider = findMaker(context, name);
  const isKnown = provider && catalog.findFacts({ provider, model: name });
  return isKnown && allows(context, name, `${provider}/${name}`) ? `${provider}/${name}` : undefined;
}

/** Like `qualifyAtOnce`, but it also looks through the lists. A name that is in none stays as it is. */
export function qualify(context: PlanContext, given: string): string {
  const known = qualifyAtOnce(context, given);
  if (known !== undefined) return known;
  const { config, catalog } = context;
  const name = usualSpelling(config, given);
  const maker = findMaker(context, name);
  const all = listModels(context).filter(({ provider }) => provider.format !== "demo");
  const listing = all.filter(({ model }) => model === name || model.endsWith(`/${name}`));
  const allowed = listing.filter(({ id }) => allows(context, name, id));
  // Several providers can be one account in several formats.
  const account = ({ provider }: ListedModel): string => `${provider.catalog} ${provider.base_url}`;
  const found = [...Map.groupBy(allowed.length > 0 ? allowed : listing, account).values()].flatMap(
    (same) => same[0] ?? [],
  );
  const chosen = found.length === 1 ? found[0] : found.find(({ provider }) => provider.name === maker);
  if (chosen) return chosen.id;
  if (found.length > 0)
    throw invalid(`Several providers have ${quote(name)}. Ask for one of: ${found.map(({ id }) => id).join(", ")}.`);
  if (maker && (catalog.isUnreachable(maker) || catalog.findFacts({ provider: maker, model: name })))
    return `${maker}/${name}`;

  const candidates = all.filter(({ id }) => allows(context, name, id));
  const byLastPart = Map.groupBy(candidates, ({ model }) => model.slice(model.lastIndexOf("/") + 1));
  const near = name.includes("/") ? undefined : byLastPart.get(nearest(name, byLastPart.keys()) ?? "");
  if (!near) return name;
  const names = near.slice(0, 3).map(({ id }) => `"${id}"`);
  throw invalid(`No provider with a key lists the model ${quote(name)}. Did you mean ${names.join(" or ")}?`);
}

/** The request with each model named in full, and the grant with the full names of the bare ones that it lists. */
export function qualifyAll(context: PlanContext, given: RunRequest): { asked: RunRequest; grant?: Grant } {
  let { grant } = context.caller;
  const inFull = (target: TargetInput): TargetInput => {
    const name = qualify(context, getName(target));
    if (grant?.models && name !== getName(target) && allowsModel(grant, getName(target)))
      grant = { ...grant, models: [...grant.models, name] };
    return typeof target === "string" ? name : { ...target, name };
  };
  const { model, fallbacks, memory } = given;
  const asked = {
    ...given,
    ...(model && { model: inFull(model) }),
    ...(fallbacks && { fallbacks: fallbacks.map(inFull) }),
    ...(memory?.summarize_with && { memory: { ...memory, summarize_with: inFull(memory.summarize_with) } }),
  };
  return { asked, grant };
}

function findMaker(context: PlanContext, name: string): string | undefined {
  const maker = MAKERS.find(([pattern]) => pattern.test(name))?.[1];
  return maker && isUsable(context, maker) ? maker : undefined;
}

function allows({ caller: { grant } }: PlanContext, ...names: string[]): boolean {
  return !grant || names.some((name) => allowsModel(grant, name));
}
