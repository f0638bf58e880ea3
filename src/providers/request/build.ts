import type { Provider } from "../../config/built-in.ts";
import { partsOf } from "../../model/content.ts";
import { asCount, asObject, isObject, type JsonObject, own } from "../../model/helpers/json.ts";
import { quote } from "../../model/helpers/text.ts";
import { mediaOf } from "../../model/media.ts";
import type { Prompt, Target } from "../../model/request.ts";
import { formatOf } from "../formats.ts";
import { placeCacheMarks } from "./cache-marks.ts";
import { sortExtras } from "./extras.ts";
import { repairHistory } from "./history.ts";
import { mediaRefusal } from "./media-parts.ts";

export interface RequestOptions {
  /** See `BodyInput.tokenCap`. */
  tokenCap?: number;
  /** Leaves out all reasoning details, for a provider that has refused them. */
  withoutDetails?: boolean;
  warn(warning: string): void;
}

export interface ProviderRequest {
  url: string;
  body: string;
}

/** Why this provider cannot honour the prompt, if it cannot. */
export function unsupportedReason(provider: Provider, model: string, prompt: Prompt): string | undefined {
  const format = formatOf(provider);
  const refusal = format.refuse?.(prompt, model);
  if (refusal) return refusal;
  if (prompt.web_search && !format.searches?.(model, provider)) return "it has no web_search of its own";
  // Only the newest messages count: an earlier image must not block a chat that has moved to another provider.
  const end = prompt.messages.findLastIndex((message) => message.role !== "assistant") + 1;
  const asked = prompt.messages.slice(0, end);
  const newest =
    asked.at(-1)?.role === "tool"
      ? asked.slice(asked.findLastIndex(({ role }) => role !== "tool") + 1)
      : asked.slice(-1);
  const { media } = { ...format.history, ...format.historyOf?.(model) };
  return newest
    .flatMap((message) => partsOf(message.content))
    .map((part) => (part.type === "text" ? undefined : mediaRefusal(mediaOf(part), media)))
    .find(Boolean);
}

/** The mark on the reasoning details that this model can read. */
export function originOf(provider: Provider, model: string): string {
  const family = formatOf(provider).family?.(model);
  return family ? `${provider.name}/${family}` : provider.name;
}

export function buildRequest(
  provider: Provider,
  target: Target,
  prompt: Prompt,
  options: RequestOptions,
): ProviderRequest {
  const format = formatOf(provider);
  const { model } = target;
  const { tokenCap, warn } = options;
  const origin = options.withoutDetails ? undefined : originOf(provider, model);
  const { extras, system } = sortExtras(prompt, format, (field) =>
    warn(`${quote(field)} was dropped for ${provider.name}/${model}: Weir does not send it there.`),
  );
  const history = repairHistory(
    { ...prompt, system },
    { rules: { ...format.history, ...format.historyOf?.(model) }, origin, warn },
  );
  const marks = format.cacheMarks?.(model);
  const auto = marks === "all" && prompt.cacheKey !== undefined;
  const tools = placeCacheMarks(history, prompt.tools, { takesMarks: marks !== undefined, auto, warn });
  const built = format.body({ ...prompt, ...history, tools, model, provider, tokenCap, warn });
  let body = [extras, provider.options, target.options].reduce<JsonObject>(
    (base, more) => merged(base, more ?? {}),
    built,
  );
  if (tokenCap !== undefined) body = capped(body, format.tokenLimitPath(provider), tokenCap);
  return { url: providerUrl(provider, format.path(model)), body: serialized({ ...body, ...format.pinned }) };
}

/** A cancel can fall between the halves of an emoji, and providers refuse JSON that has half of one. */
function serialized(body: JsonObject): string {
  const text = JSON.stringify(body);
  // A lone half is the only thing that is written as this escape.
  if (!text.includes("\\ud")) return text;
  return JSON.stringify(body, (_, value: unknown) => (typeof value === "string" ? value.toWellFormed() : value));
}

/** A path under the provider's `base_url`, keeping any query that it has, such as Azure's `api-version`. */
export function providerUrl(provider: Provider, path: string): string {
  const [base = "", query] = provider.base_url.split("?");
  const url = base.replace(/\/+$/, "") + path;
  return query ? `${url}${path.includes("?") ? "&" : "?"}${query}` : url;
}

/** Objects merge, `tools` join, null removes, and anything else replaces. */
function merged(base: JsonObject, options: JsonObject): JsonObject {
  const changes = Object.entries(options).map(([key, value]): [string, unknown] => {
    const old = own(base, key);
    if (isObject(old) && isObject(value)) return [key, merged(old, value)];
    if (key === "tools" && Array.isArray(old) && Array.isArray(value)) return [key, [...old, ...value]];
    return [key, value ?? undefined];
  });
  return { ...base, ...Object.fromEntries(changes) };
}

function capped(body: JsonObject, [key = "", ...rest]: string[], cap: number): JsonObject {
  const value = rest.length > 0 ? capped(asObject(body[key]), rest, cap) : Math.min(asCount(body[key]) ?? cap, cap);
  return { ...body, [key]: value };
}
