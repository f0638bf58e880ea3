import type { Names } from "../../config/targets.ts";
import type { CompletionKind } from "./response.ts";

const OPENAI_MODEL = /^(?:gpt-|chatgpt-|o\d|ft:|davinci-|babbage-)[^/]*$/;

/** Adds the provider to one of OpenAI's own names, so that code written for OpenAI only has to change its base URL. */
export function fullName({ aliases }: Names, name: string, kind: CompletionKind): string {
  if (!OPENAI_MODEL.test(name) || aliases.has(name.toLowerCase())) return name;
  return `${kind === "chat" ? "openai" : "openai-completions"}/${name}`;
}
