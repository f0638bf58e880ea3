import type { Provider } from "../../config/schema.ts";
import type { ReasoningEffort } from "../../model/api/request.ts";
import type { JsonObject } from "../../model/json.ts";
import { asArray, asCount, asObject, isObject, own } from "../../model/json.ts";
import type { Message, Part } from "../../model/message.ts";
import type { Target } from "../../model/prompt.ts";
import { isBlank } from "../../model/text.ts";
import { encodeJson } from "../../platform/json-bytes.ts";
import type { BodyInput } from "../format.ts";
import type { Traits } from "../models/traits.ts";

/** A cancel can fall between the halves of an emoji, and providers refuse JSON that has half of one. */
export function serialized(body: JsonObject): Uint8Array {
  return encodeJson(body, (value) => (typeof value === "string" ? value.toWellFormed() : value));
}

/** A path under the provider's `base_url`, keeping any query that it has, such as Azure's `api-version`. */
export function providerUrl(provider: Provider, path: string): string {
  const [base = "", query] = provider.base_url.split("?");
  const url = base.replace(/\/+$/, "") + path;
  return query ? `${url}${path.includes("?") ? "&" : "?"}${query}` : url;
}

/** Objects merge, `tools` join, null removes, and anything else replaces. */
export function merged(base: JsonObject, options: JsonObject): JsonObject {
  const changes = Object.entries(options).map(([key, value]): [string, unknown] => {
    const old = own(base, key);
    if (isObject(old) && isObject(value)) return [key, merged(old, value)];
    if (key === "tools" && Array.isArray(old) && Array.isArray(value)) return [key, [...old, ...value]];
    return [key, value ?? undefined];
  });
  return { ...base, ...Object.fromEntries(changes) };
}

export function capped(body: JsonObject, [key = "", ...rest]: string[], cap: number): JsonObject {
  const value = rest.length > 0 ? capped(asObject(body[key]), rest, cap) : Math.min(asCount(body[key]) ?? cap, cap);
  return { ...body, [key]: value };
}

/** Where the formats keep their tuning. */
const SECTIONS = ["generationConfig", "inferenceConfig", "options", "reasoning", "text"];

const SPELLINGS = { top_p: ["topP"], top_k: ["topK"], stop: ["stop_sequences", "stopSequences"] };

/** A body without some fields, in any format's spelling of them. `dropped` is told of each that it had. */
export function withoutFields(body: JsonObject, fields: string[], dropped?: (field: string) => void): JsonObject {
  if (fields.length === 0) return body;
  const strip = (section: JsonObject): JsonObject => {
    const kept = { ...section };
    for (const field of fields)
      for (const name of [field, ...(own(SPELLINGS, field) ?? [])]) {
        if (kept[name] !== undefined && kept[name] !== null) dropped?.(field);
        delete kept[name];
      }
    return kept;
  };
  const stripped = strip(body);
  for (const name of SECTIONS) if (isObject(stripped[name])) stripped[name] = strip(stripped[name]);
  return stripped;
}

type Tuning = "temperature" | "top_p" | "stop" | "reasoning_effort";

/** Warns of each of these parameters that the caller has set, since it is not sent. */
export function warnDropped(input: BodyInput, names: Tuning[], why: string): void {
  for (const name of names.filter((each) => input[each] !== undefined))
    input.warn(`${name} was dropped for ${input.provider.name}/${input.model}: ${why}.`);
}

/** For formats whose temperature ends at 1, where OpenAI's ends at 2. */
export function temperatureUpToOne({ temperature, provider, warn }: BodyInput): number | undefined {
  if (temperature === undefined || temperature <= 1) return temperature;
  warn(`temperature was lowered to 1, the most that ${provider.name} takes.`);
  return 1;
}

/** For formats that refuse a stop sequence of white space alone. */
export function visibleStops({ stop, provider, warn }: BodyInput): string[] | undefined {
  const kept = stop?.filter((sequence) => !isBlank(sequence));
  if (kept?.length !== stop?.length) warn(`A stop sequence of white space was dropped: ${provider.name} takes none.`);
  return kept?.length ? kept : undefined;
}

/** The key by which OpenAI routes calls with one prefix to one cache. Compatible servers may refuse the field. */
export function promptCacheKey({ provider, cacheKey }: BodyInput): string | undefined {
  return /^(?:openai|azure|mistral)/.test(provider.catalog ?? "") ? cacheKey : undefined;
}

/**
 * A message's parts for a format of ordered blocks. An answer's texts run together, since providers refuse a block of
 * white space, and its cache mark goes last. It does not end in the reasoning that `isThought` picks out.
 */
export function partsInOrder({ role, parts }: Message, isThought?: (block: JsonObject) => boolean): Part[] {
  if (role !== "assistant") return parts;
  const ordered: Part[] = [];
  for (const part of parts) {
    const last = ordered.at(-1);
    const isCited = part.native?.block || last?.native?.block;
    if (part.type === "text" && last?.type === "text" && (isBlank(part.text) || !isCited)) last.text += part.text;
    else if (part.type === "text" ? !isBlank(part.text) : part.type !== "reasoning" || part.native)
      ordered.push({ ...part, cache: undefined });
  }
  ordered.length =
    ordered.findLastIndex(({ type, native }) => type !== "reasoning" || !isThought?.(native?.block ?? {})) + 1;
  const last = ordered.at(-1);
  if (last) last.cache = parts.findLast((part) => part.cache)?.cache;
  return ordered;
}

/** A vendor's content, which may be a bare string, as a list of blocks. */
export function asBlocks(content: unknown): readonly unknown[] {
  return typeof content === "string" ? [{ type: "text", text: content }] : asArray(content);
}

/** Joins neighbours of the same role, for formats whose roles must alternate. */
export function alternating(messages: JsonObject[]): JsonObject[] {
  const groups: JsonObject[][] = [];
  for (const [at, message] of messages.entries()) {
    if (message.role === messages[at - 1]?.role) groups.at(-1)?.push(message);
    else groups.push([message]);
  }
  return groups.map((group) =>
    group.length > 1
      ? { ...group.at(-1), content: group.flatMap(({ content }) => asBlocks(content)) }
      : { ...group[0] },
  );
}

/** The object, unless all of its fields are undefined. */
export function unlessEmpty<Fields extends object>(fields: Fields): Fields | undefined {
  return Object.values(fields).some((value) => value !== undefined) ? fields : undefined;
}

export interface BodyContext {
  provider: Provider;
  target: Target;
  traits: Traits;
  tokenCap?: number;
  withoutNative?: boolean;
  warn(warning: string): void;
}

export interface Draft {
  body: JsonObject;
  /** See `Fitted.toolNames`. */
  toolNames: Map<string, string>;
  /** The effort that the body asks for. */
  effort?: ReasoningEffort;
}

export function withOptions(body: JsonObject, { provider, target }: BodyContext): JsonObject {
  return merged(merged(body, provider.options ?? {}), target.options ?? {});
}

/** The body without these fields, and without those that the model's traits rule out, whoever put them there. */
export function withoutRefused(body: JsonObject, fields: string[], context: BodyContext): JsonObject {
  const { provider, target, traits, warn } = context;
  const penalties =
    traits.penalties === false ? ["frequency_penalty", "presence_penalty"].filter((field) => body[field]) : [];
  return withoutFields(body, [...(traits.omit ?? []), ...penalties, ...fields], (field) =>
    warn(`${field} was dropped for ${provider.name}/${target.model}: this model does not take it.`),
  );
}
