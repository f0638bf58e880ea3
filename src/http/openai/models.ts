import { loadConfig } from "../../config/config.ts";
import { PriceBook } from "../../pricing/price-book.ts";
import { within } from "../../protocol/time.ts";
import { missingCredentials } from "../../providers/credentials.ts";
import type { AppContext } from "../context.ts";
import { allowsModel } from "../grants.ts";

const CATALOG_WAIT_MS = 5000;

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
  const usable = [...config.providers.values()].filter((provider) => !missingCredentials(provider, c.env));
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
