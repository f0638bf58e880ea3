import { asArray, type JsonObject } from "../../model/json.ts";
import type { Message, Part } from "../../model/message.ts";
import { isBlank } from "../../model/text.ts";
import type { BodyInput } from "../format.ts";

type Tuning = "temperature" | "top_p" | "stop" | "reasoning_effort";

/** Warns of each of these parameters that the caller has set, since it is not sent. */
export function warnDropped(input: BodyInput, names: Tuning[], why: string): void {
  for (const name of names) {
    if (input[name] !== undefined) input.warn(`${name} was dropped for ${input.provider.name}/${input.model}: ${why}.`);
  }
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
export function partsInOrder(
  { role, parts }: Message,
  isThought: (block: JsonObject) => boolean = () => false,
): Part[] {
  if (role !== "assistant") return parts;
  const ordered: Part[] = [];
  for (const part of parts) {
    const last = ordered.at(-1);
    if (
      part.type === "text" &&
      last?.type === "text" &&
      (isBlank(part.text) || !(part.native?.block || last.native?.block))
    )
      last.text += part.text;
    else if (part.type === "text" ? !isBlank(part.text) : part.type !== "reasoning" || part.native)
      ordered.push({ ...part, cache: undefined });
  }
  ordered.length =
    ordered.findLastIndex(({ type, native }) => type !== "reasoning" || !isThought(native?.block ?? {})) + 1;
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
