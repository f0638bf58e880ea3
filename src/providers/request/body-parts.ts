import { isBlank } from "../../model/helpers/text.ts";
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

/** The media type and base64 bytes of a data URL; undefined for any other URL. */
export function inlineImage(url: string): { mediaType: string; data: string } | undefined {
  if (!url.startsWith("data:")) return undefined;
  const mediaType = url.slice("data:".length, url.indexOf(";")).toLowerCase().replace("/jpg", "/jpeg");
  return { mediaType, data: url.slice(url.indexOf(",") + 1) };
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
