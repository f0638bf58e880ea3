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

/** Joins neighbours of the same role, for formats whose roles must alternate. */
export function alternating<Block>(
  messages: { role: string; content: Block[] }[],
): { role: string; content: Block[] }[] {
  const joined: { role: string; content: Block[] }[] = [];
  for (const { role, content } of messages) {
    const last = joined.at(-1);
    if (last?.role === role) for (const block of content) last.content.push(block);
    else joined.push({ role, content: [...content] });
  }
  return joined;
}

/** The object, unless all of its fields are undefined. */
export function unlessEmpty<Fields extends object>(fields: Fields): Fields | undefined {
  return Object.values(fields).some((value) => value !== undefined) ? fields : undefined;
}
