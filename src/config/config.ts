import stripJsonComments from "strip-json-comments";
import type { RunRequest } from "../model/api/request.ts";
import { ApiError, errorMessage } from "../model/errors.ts";
import { isObject, own } from "../model/json.ts";
import type { Target } from "../model/prompt.ts";
import { validate, withoutNulls } from "../model/validate.ts";
import type { Placement } from "../platform/objects.ts";
import { BUILT_IN_PROVIDERS } from "./built-in.ts";
import { readSecret, type WeirEnv } from "./env.ts";
import type { Provider } from "./schema.ts";
import { type ConfigInput, configSchema, plainBaseUrl, type WeirConfig } from "./schema.ts";
import { listTargets, type Names, resolveTargets } from "./targets.ts";

const DAY_SECONDS = 86_400;

export type McpServer = NonNullable<ConfigInput["mcp_servers"]>[string];

export interface Config extends Names {
  defaults: RunRequest;
  pricing: { cache_ttl_seconds: number; models_dev_url: string };
  retention: { run_seconds: number; conversation_seconds: number; run_row_seconds: number };
  webhooks: NonNullable<ConfigInput["webhooks"]>;
  otel: ConfigInput["otel"];
  cors_origins: string[];
  playground: boolean;
  placement: Placement;
  mcp_servers: Record<string, McpServer>;
}

const loaded = new WeakMap<WeirEnv, Config>();

const inCode = new WeakMap<WeirEnv, WeirConfig>();

/** Puts settings from code under those of this env's `WEIR_CONFIG`. */
export function addConfig(env: WeirEnv, config: WeirConfig | undefined): WeirEnv {
  if (config) inCode.set(env, config);
  return env;
}

/** Where objects are. A jurisdiction changes every id, so broken settings must not be taken to have none. */
export function getPlacement(env: WeirEnv): Placement {
  const known = loaded.get(env);
  if (known) return known.placement;
  const mayHaveOne = JSON.stringify([env.WEIR_CONFIG, inCode.get(env)?.placement]).includes("jurisdiction");
  return (mayHaveOne ? loadConfig(env) : loadConfigOrDefaults(env)).placement;
}

/** The validated settings. Throws `not_configured`, naming the path, if `WEIR_CONFIG` is broken. */
export function loadConfig(env: WeirEnv): Config {
  const config = loaded.get(env) ?? readConfig(env);
  loaded.set(env, config);
  return config;
}

/** For work that must go on under a broken `WEIR_CONFIG`, such as ending a run: falls back to the defaults. */
export function loadConfigOrDefaults(env: WeirEnv): Config {
  return isConfigured(env) ? loadConfig(env) : buildConfig({}, awsRegion(env));
}

/** False if `WEIR_CONFIG` is broken. */
export function isConfigured(env: WeirEnv): boolean {
  try {
    loadConfig(env);
    return true;
  } catch {
    return false;
  }
}

function broken(problem: string): ApiError {
  return new ApiError("not_configured", `The configuration is broken: ${problem}`);
}

let last: { text: string; region: string; base: WeirConfig | undefined; config: Config } | undefined;

/** Each Durable Object gets an env of its own, so the values in it are what tell that nothing has changed. */
function readConfig(env: WeirEnv): Config {
  const raw = env.WEIR_CONFIG;
  const text = (typeof raw === "string" ? raw.trim() : JSON.stringify(raw ?? {})) || "{}";
  const region = awsRegion(env);
  const base = inCode.get(env);
  if (last?.text !== text || last.region !== region || last.base !== base) {
    const input = validate(configSchema, withoutNulls(over(base, parse(text))), broken, ["WEIR_CONFIG"]);
    last = { text, region, base, config: buildConfig(input, region) };
  }
  return last.config;
}

/** Objects merge, and anything else replaces. */
function over(base: unknown, given: unknown): unknown {
  if (!isObject(base) || !isObject(given)) return given;
  const merged = Object.entries(given).map(([key, value]) => [key, over(own(base, key), value)]);
  return { ...base, ...Object.fromEntries(merged) };
}

function awsRegion(env: WeirEnv): string {
  return readSecret(env, "AWS_REGION") ?? readSecret(env, "AWS_DEFAULT_REGION") ?? "us-east-1";
}

function parse(text: string): unknown {
  // What is left of another encoding once it has been read as UTF-8.
  if (text.includes("\ufffd") || text.includes("\0"))
    throw broken("WEIR_CONFIG has bytes that are not UTF-8 text. Save it as UTF-8, and set it again.");
  try {
    // Comments become spaces, so a fault keeps its line and column.
    const json = stripJsonComments(text, { trailingCommas: true });
    return JSON.parse(json.trim() ? json : "{}");
  } catch (error) {
    // The parser's own message quotes the text, which may contain a secret header.
    const where = /line \d+ column \d+/.exec(errorMessage(error))?.[0];
    const advice = "Check its quotes and commas. In .dev.vars, put it all in single quotes.";
    throw broken(`WEIR_CONFIG is not valid JSON${where ? ` at ${where}` : ""}. ${advice}`);
  }
}

function buildConfig(input: ConfigInput, region: string): Config {
  const providers = buildProviders(input.providers ?? {}, region);
  const names = { providers, aliases: buildAliases(input.aliases ?? {}, providers) };
  const defaults = input.defaults ?? {};
  for (const target of listTargets(defaults)) at("defaults", () => resolveTargets(names, target));
  return {
    ...names,
    defaults,
    pricing: { cache_ttl_seconds: DAY_SECONDS, models_dev_url: "https://models.dev/api.json", ...input.pricing },
    retention: {
      run_seconds: DAY_SECONDS,
      conversation_seconds: 30 * DAY_SECONDS,
      run_row_seconds: 90 * DAY_SECONDS,
      ...input.retention,
    },
    webhooks: input.webhooks ?? [],
    otel: input.otel,
    mcp_servers: input.mcp_servers ?? {},
    placement: { locationHint: input.placement?.location_hint, jurisdiction: input.placement?.jurisdiction },
    playground: input.playground ?? true,
    cors_origins: (input.cors_origins ?? []).map((origin) => origin.replace(/\/$/, "").toLowerCase()),
  };
}

function buildProviders(entries: NonNullable<ConfigInput["providers"]>, region: string): Names["providers"] {
  const providers = new Map<string, Provider>();
  for (const [name, builtIn] of Object.entries(BUILT_IN_PROVIDERS)) providers.set(name, { name, ...builtIn });
  const seen = new Set<string>();
  for (const [name, entry] of Object.entries(entries)) {
    const key = name.toLowerCase();
    const path = `WEIR_CONFIG.providers.${name}`;
    if (seen.has(key)) throw broken(`${path} differs from another provider only in letter case.`);
    seen.add(key);
    const builtIn = own(BUILT_IN_PROVIDERS, key);
    const format = entry.format ?? builtIn?.format;
    if (!format) throw broken(`${path}.format is required.`);
    // A vendor's own format implies its address; OpenAI's formats are anybody's.
    const vendor = format.startsWith("openai") ? undefined : own(BUILT_IN_PROVIDERS, format);
    const given = entry.base_url ?? builtIn?.base_url ?? vendor?.base_url;
    if (!given) throw broken(`${path}.base_url is required.`);
    const base_url = plainBaseUrl(given);
    // Some compatible servers ignore the newer spelling, and with it a budget's limit.
    const isCompatible =
      !builtIn &&
      format === "openai-chat" &&
      !/^(?:openai|azure)/.test(entry.catalog ?? "") &&
      !/\b(?:openai|azure)\.com\b/.test(base_url);
    const max_tokens_field = isCompatible ? "max_tokens" : vendor?.max_tokens_field;
    // Another address may be a compatible server, which has only the one format.
    const isMoved = base_url.replace(/\/+$/, "") !== builtIn?.base_url || format !== builtIn.format;
    const other_formats = entry.other_formats ?? (isMoved ? undefined : builtIn?.other_formats);
    const resolved = { other_formats, name: builtIn ? key : name, format, base_url };
    providers.set(key, { max_tokens_field, ...builtIn, ...entry, ...resolved });
  }
  for (const provider of providers.values()) {
    if (provider.format !== "bedrock") continue;
    provider.region ??= /\.([a-z]+(?:-[a-z]+)+-\d+)\./.exec(provider.base_url)?.[1] ?? region;
    provider.base_url = provider.base_url.replace("{region}", provider.region);
  }
  return providers;
}

function buildAliases(entries: NonNullable<ConfigInput["aliases"]>, providers: Names["providers"]): Names["aliases"] {
  const aliases: Names["aliases"] = new Map();
  const providersOnly = { providers, aliases: new Map() };
  for (const [name, entry] of Object.entries(entries)) {
    if (aliases.has(name.toLowerCase()))
      throw broken(`WEIR_CONFIG.aliases.${name} differs from another alias only in letter case.`);
    const inputs = typeof entry === "string" ? [entry] : [entry.model, ...(entry.fallbacks ?? [])];
    const targets = at(`aliases.${name}`, () => inputs.flatMap((input) => resolveTargets(providersOnly, input)));
    aliases.set(name.toLowerCase(), { name, targets });
  }
  return aliases;
}

function at(path: string, resolve: () => Target[]): Target[] {
  try {
    return resolve();
  } catch (error) {
    throw error instanceof ApiError ? broken(`WEIR_CONFIG.${path}: ${error.message}`) : error;
  }
}
