import type { RunRequest, TargetInput } from "../model/api/request.ts";
import { invalid } from "../model/errors.ts";
import { own } from "../model/json.ts";
import type { Target } from "../model/prompt.ts";
import { nearest, quote } from "../model/text.ts";
import type { Provider } from "./schema.ts";

/** What a target's name can refer to, keyed in lower case. */
export interface Names {
  providers: Map<string, Provider>;
  aliases: Map<string, { name: string; targets: Target[] }>;
}

export function findProvider(names: Names, name: string): Provider | undefined {
  return names.providers.get(name.trim().toLowerCase());
}

/** What other gateways and SDKs call the providers. */
const OTHER_NAMES: Record<string, string> = {
  gemini: "google",
  "google-gla": "google",
  // Google's own SDKs list its models as `models/gemini-…`.
  models: "google",
  "amazon-bedrock": "bedrock",
  "x-ai": "xai",
};

/** `provider:model` and `gemini/…` as `provider/model`; any other name as it is. */
export function usualSpelling(names: Names, name: string): string {
  const [, first = "", model] = /^([\w.-]+)[:/](.+)$/s.exec(name) ?? [];
  if (!model || names.aliases.has(name.toLowerCase())) return name;
  const provider = findProvider(names, first) ? first : own(OTHER_NAMES, first.toLowerCase());
  return provider ? `${provider}/${model}` : name;
}

/** The catalogue's name for a deployment, if it has been given one. */
export function knownAs(provider: Provider | undefined, target: Pick<Target, "model" | "as">): string | undefined {
  return target.as ?? own(provider?.models, target.model)?.as;
}

/**
 * The targets that a name stands for: one, or an alias's model followed by its fallbacks.
 * `usable` picks the providers to list when the name is unknown.
 */
export function resolveTargets(
  names: Names,
  input: TargetInput,
  usable: (provider: Provider) => boolean = () => true,
): Target[] {
  const { name: given, ...overrides } = typeof input === "string" ? { name: input } : input;
  const name = usualSpelling(names, given);
  const alias = names.aliases.get(name.toLowerCase());
  if (alias) return alias.targets.map((target, index) => (index === 0 ? { ...target, ...overrides } : target));

  const slash = name.indexOf("/");
  const providerName = slash < 0 ? name : name.slice(0, slash);
  const model = slash < 0 ? "" : name.slice(slash + 1).trim();
  const provider = findProvider(names, providerName);
  if (provider && model) return [{ provider: provider.name, model: checkedModel(model), ...overrides }];

  const providers = [...names.providers.values()];
  const aliases = [...names.aliases.values()].map((each) => each.name);
  const near = nearest(providerName, model ? providers.map((each) => each.name) : aliases);
  const usableNames = providers.filter(usable).map((each) => each.name);
  const isBare = `The model ${quote(name)} must be "provider/model" or an alias.`;
  const sentences = [
    model ? `Unknown provider ${quote(providerName)}.` : isBare,
    near && `Did you mean "${near}"?`,
    `Usable providers: ${usableNames.join(", ")}.`,
    aliases.length > 0 && `Aliases: ${aliases.join(", ")}.`,
  ];
  throw invalid(sentences.filter(Boolean).join(" "));
}

/** Some formats put the model in the URL, where a dot segment would lead out of the provider's path. */
function checkedModel(model: string): string {
  if (model.isWellFormed() && !/\p{Cc}|(?:^|\/)\.+(?:\/|$)/u.test(model)) return model;
  throw invalid(`The model ${quote(model)} has a control character or a path segment of dots.`);
}

/** Every model that a request, or the defaults, name. */
export function listTargets({ model, fallbacks, memory }: RunRequest): TargetInput[] {
  return [model ?? [], fallbacks ?? [], memory?.summarize_with ?? []].flat();
}

/** A run can outlast a deploy that removes its provider. */
export function getProvider(names: Names, { provider }: Pick<Target, "provider">): Provider {
  const found = findProvider(names, provider);
  if (!found) throw invalid(`${provider} is no longer configured.`);
  return found;
}

export function getName(target: TargetInput): string {
  return typeof target === "string" ? target : target.name;
}
