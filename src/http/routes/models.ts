import { Hono } from "hono";
import { Catalog } from "../../catalog/catalog.ts";
import { loadConfig } from "../../config/config.ts";
import { ApiError } from "../../model/errors.ts";
import { quote } from "../../model/helpers/text.ts";
import { within } from "../../platform/time.ts";
import { fullName } from "../../protocols/chat-completions/model-name.ts";
import { usableProviders } from "../../providers/request/credentials.ts";
import { allowsModel } from "../auth/grants.ts";
import type { AppContext, AppEnv } from "../context.ts";

const CATALOG_WAIT_MS = 5000;

interface ListedModel {
  id: string;
  object: "model";
  created: number;
  owned_by: string;
}

export const modelRoutes = new Hono<AppEnv>()
  .get("/", async (c) => c.json({ object: "list", data: await listModels(c) }))
  .get("/:id{.+}", async (c) => c.json(await findModel(c, c.req.param("id"))));

/** The aliases, then the priced models of each usable provider; for a token, its own. */
async function listModels(c: AppContext): Promise<ListedModel[]> {
  const config = loadConfig(c.env);
  const catalog = new Catalog(c.env, config);
  const usable = usableProviders(config, c.env);
  const priced = await Promise.all(
    usable.map(async (provider) => {
      const loading = catalog.models(provider);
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
async function findModel(c: AppContext, name: string): Promise<ListedModel> {
  // The case of a provider or an alias does not matter; a model's does.
  const keyOf = (id: string): string => id.replace(/^[^/]*/, (first) => first.toLowerCase());
  const key = keyOf(fullName(loadConfig(c.env), name, "chat"));
  const found = (await listModels(c)).find(({ id }) => keyOf(id) === key);
  if (found) return found;
  throw new ApiError(
    "not_found",
    `The model ${quote(name)} is not in GET /v1/models. A model with no known price is not listed, but may still run.`,
  );
}
