import { loadConfig } from "../../config/config.ts";
import { PriceBook } from "../../pricing/price-book.ts";
import { Refusal } from "../../protocol/errors.ts";
import type { CompletionKind } from "../../protocol/openai/shapes.ts";
import { quote } from "../../protocol/text.ts";
import { within } from "../../protocol/time.ts";
import { usableProviders } from "../../providers/credentials.ts";
import type { AppContext } from "../context.ts";
import { allowsModel } from "../grants.ts";

const CATALOG_WAIT_MS = 5000;
const OPENAI_MODEL = /^(?:gpt-|chatgpt-|o\d|ft:|davinci-|babbage-)[^/]*$/;

interface ListedModel {
  id: string;
  object: "model";
  created: number;
  owned_by: string;
}

/** The aliases, then the priced models of each usable provider; for a token, its own. */
export async function listModels(c: AppContext): Promise<ListedModel[]> {
  const config = loadConfig(c.env);
  const prices = new PriceBook(c.env, config);
  const usable = usableProviders(config, c.env);
  const priced = await Promise.all(
    usable.map(async (provider) => {
      const loading = prices.models(provider);
      c.executionCtx.waitUntil(loading);
      const models = (await within(CATALOG_WAIT_MS, loading)) ?? Object.keys(provider.prices ?? {});
      return models.sort().map((model) => `${provider.name}/${model}`);
    }),
  );
  const { grant } = c.var.caller;
  const named = (grant?.models ?? []).filter(
    (name) => !name.endsWith("/*") && usable.some((provider) => name.startsWith(`${provider.name}/`)),
  );
  const aliases = [...config.aliases.values()].map((alias) => alias.name);
  return [...new Set([...aliases, ...priced.flat(), ...named])]
    .filter((name) => !grant || allowsModel(grant, name))
    .map((name) => ({
      id: name,
      object: "model",
      created: 0,
      owned_by: aliases.includes(name) ? "weir" : name.slice(0, name.indexOf("/")),
    }));
}

/** One entry of the list, by any name that a completion would take for it. */
export async function findModel(c: AppContext, name: string): Promise<ListedModel> {
  // The case of a provider or an alias does not matter; a model's does.
  const keyOf = (id: string): string => id.replace(/^[^/]*/, (first) => first.toLowerCase());
  const key = keyOf(fullName(c, name, "chat"));
  const found = (await listModels(c)).find(({ id }) => keyOf(id) === key);
  if (found) return found;
  throw new Refusal(
    "not_found",
    `The model ${quote(name)} is not in GET /v1/models. A model with no known price is not listed, but may still run.`,
  );
}

/** Adds the provider to one of OpenAI's own names, so that code written for OpenAI only has to change its base URL. */
export function fullName(c: AppContext, name: string, kind: CompletionKind): string {
  if (!OPENAI_MODEL.test(name) || loadConfig(c.env).aliases.has(name.toLowerCase())) return name;
  return `${kind === "chat" ? "openai" : "openai-completions"}/${name}`;
}
