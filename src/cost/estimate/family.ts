import type { ReasoningEffort } from "../../model/api/request.ts";
import { asObject, asString, type JsonObject } from "../../model/json.ts";
import type { Part } from "../../model/message.ts";
import type { Family } from "./defaults.ts";
import { FAMILIES, type FamilyName } from "./fitted.ts";

/** The first match counts. */
const BY_MODEL: [RegExp, FamilyName][] = [
  [/claude-(?:instant|v?[23]|(?:[a-z]+-)?4(?![.-][5-9]\b))/, "claude4"],
  [/claude-(?:[a-z]+-)?4[.-][56]\b/, "claude45"],
  [/claude-(?:[a-z]+-)?[4-9]/, "claude47"],
  [/claude/, "claude45"],
  [/gemini-[12]|gemma/, "gemini2"],
  [/gemini/, "gemini3"],
  [/gpt-oss/, "gptOss"],
  [/gpt-[34]/, "gpt4"],
  [/gpt-5(?!\.)|(?:^|[./])o\d\b/, "gpt5"],
  [/gpt-[5-9]/, "gpt51"],
  [/grok-[23]/, "grok3"],
  [/grok/, "grok"],
  [/qwen|qwq/, "qwen"],
  [/deepseek/, "deepseek"],
  [/stral|[mp]ixtral/, "mistral"],
  [/llama-?\d/, "llama"],
  [/\bnova-/, "nova"],
];

/** For a name that says nothing, such as a deployment's: whose models mostly speak the provider's format. */
const BY_FORMAT: Partial<Record<string, FamilyName>> = {
  anthropic: "claude45",
  bedrock: "claude45",
  google: "gemini3",
  "openai-responses": "gpt51",
  xai: "grok",
  deepseek: "deepseek",
  mistral: "mistral",
};

/** Models that reason unless they are told not to, and show a summary at most. */
const REASONS_UNASKED =
  /gemini-(?!1|2\.0)(?!.*(?:lite|image|tts))|gpt-5(?!\.[1-4]|.*chat)|gpt-5.*(?:codex|pro)|(?:^|[./])o\d\b|grok-(?:[4-9]|code)(?!.*non-reasoning)/;

function named(model: string): FamilyName | undefined {
  const name = model.slice(0, 256).toLowerCase();
  return BY_MODEL.find(([pattern]) => pattern.test(name))?.[1];
}

/** The name to estimate by: the one that the provider gave, unless it is of no known family. */
export function knownModel(asked: string, reported: string | undefined): string {
  return reported && named(reported) ? reported.slice(0, 256) : asked;
}

export function findFamilyName(model: string, format: string = ""): FamilyName {
  return named(model) ?? BY_FORMAT[format] ?? "other";
}

export function findFamily(model: string, format?: string): Family {
  return FAMILIES[findFamilyName(model, format)];
}

/** Whether a wait for this model's answer is likely to be reasoning that is billed but not streamed. */
export function reasonsUnseen(model: string, family: Family, effort: ReasoningEffort | undefined): boolean {
  if (effort === "none" || effort === "minimal") return false;
  return effort ? family.hides : REASONS_UNASKED.test(model.slice(0, 256).toLowerCase());
}

/** Anything shorter is a placeholder, and says nothing of the reasoning. */
const MIN_LENGTH = 64;

/** Signed or encrypted reasoning. It has the whole of the reasoning, so its length tells how much there was. */
export interface Signatures {
  count: number;
  length: number;
}

export function addSignatures(into: Signatures, parts: readonly Part[]): void {
  for (const part of parts) {
    // What ends a provider's tool has that tool's result, which the model did not write.
    const length = part.type === "provider_tool" && part.closes ? 0 : signatureIn(part.native?.block ?? {}).length;
    if (length < MIN_LENGTH) continue;
    into.count++;
    into.length += length;
  }
}

function signatureIn(data: JsonObject): string {
  const block = asObject(data.block ?? data.part ?? data.reasoningText ?? asObject(data.extra_content).google ?? data);
  const { signature, thoughtSignature, thought_signature, encrypted_content, redactedContent } = block;
  const signed = signature || thoughtSignature || thought_signature;
  return asString(signed || encrypted_content || redactedContent || block.data);
}

export function signedTokens({ count, length }: Signatures, family: Family): number {
  return Math.max(0, length - count * family.envelope) * family.signed;
}
