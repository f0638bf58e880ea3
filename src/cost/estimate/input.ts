import { readTextFile } from "../../model/media.ts";
import type { AnswerPart, ResultPart } from "../../model/message.ts";
import { allParts, joinReasoning, joinText, type Message, only, textMessage } from "../../model/message.ts";
import type { Prompt } from "../../model/prompt.ts";
import { forcesTool } from "../../model/prompt.ts";
import type { Family, Pieces } from "./defaults.ts";
import { addSignatures, findFamily, type Signatures, signedTokens } from "./family.ts";
import { TOKENIZERS } from "./fitted.ts";
import { mediaTokens } from "./media.ts";
import { countPieces, weigh } from "./text.ts";

interface MessageCounts {
  messages: number;
  calls: number;
  mediaTokens: number;
  text: Pieces;
  signatures: Signatures;
}

/** What is in a prompt, before a family's constants make tokens of it. */
interface PromptCounts extends MessageCounts {
  tools: number;
  forced: boolean;
  thinks: boolean;
  /** Tool definitions are rewritten by each provider, which keeps their descriptions but not their JSON. */
  descriptions: Pieces;
  structure: Pieces;
  schema: Pieces | undefined;
}

function countMessages(messages: readonly Message[], model: string, format: string | undefined): MessageCounts {
  const counts = { messages: messages.length, calls: 0, mediaTokens: 0, signatures: { count: 0, length: 0 } };
  const texts: string[] = [];
  for (const message of messages) {
    if (message.role === "assistant") texts.push(joinText(message));
    for (const part of message.role === "assistant" ? [] : allParts(message.parts)) {
      if (part.type === "text") texts.push(part.text);
      else if (part.type !== "file") part satisfies AnswerPart | ResultPart;
      else if (part.media.kind === "text" && part.media.data !== undefined) texts.push(readTextFile(part.media.data));
      else counts.mediaTokens += mediaTokens(part.media, model, format);
    }
    const calls = only("call", message.parts).filter((call) => !call.cut);
    if (calls.length === 0) continue;
    counts.calls += calls.length;
    for (const call of calls) texts.push(call.name, call.arguments);
    // Reasoning is only read again while its tool calls are being answered.
    const signed = counts.signatures.count;
    addSignatures(counts.signatures, message.parts);
    if (counts.signatures.count === signed && joinReasoning(message)) texts.push(joinReasoning(message));
  }
  return { ...counts, text: countPieces(texts.join(" ")) };
}

function weighMessages(counts: MessageCounts, family: Family): number {
  const markup = counts.messages * family.message + counts.calls * family.pastCall;
  const reasoning = signedTokens(counts.signatures, family) * family.pastReasoning;
  return markup + counts.mediaTokens + reasoning + weigh(counts.text, TOKENIZERS[family.tokenizer]);
}

export function countPrompt(prompt: Prompt, model: string, format: string | undefined): PromptCounts {
  const { system, messages, tools, reasoning_effort, response_schema } = prompt;
  const descriptions: string[] = [];
  const structure = JSON.stringify(tools, (key, value: unknown) => {
    if (key !== "description" || typeof value !== "string") return value;
    descriptions.push(value);
    return undefined;
  });
  return {
    ...countMessages(system ? [textMessage("system", system), ...messages] : messages, model, format),
    tools: tools.length,
    forced: forcesTool(prompt),
    thinks: reasoning_effort !== undefined && reasoning_effort !== "none",
    descriptions: countPieces(descriptions.join(" ")),
    structure: countPieces(structure),
    schema: response_schema && countPieces(JSON.stringify(response_schema)),
  };
}

export function weighPrompt(counts: PromptCounts, family: Family): number {
  const tokens = (pieces: Pieces): number => weigh(pieces, TOKENIZERS[family.tokenizer]);
  const definitions =
    counts.tools * family.tool + tokens(counts.descriptions) + tokens(counts.structure) * family.structure;
  const tools = counts.tools > 0 ? family.tools + definitions + (counts.forced ? family.forced : 0) : 0;
  const schema = counts.schema ? family.schemaIntro + tokens(counts.schema) * family.schema : 0;
  return family.request + weighMessages(counts, family) + (counts.thinks ? family.thinking : 0) + tools + schema;
}

export function textTokens(text: string, model: string = ""): number {
  return Math.round(weigh(countPieces(text), TOKENIZERS[findFamily(model).tokenizer]));
}

export function messagesTokens(messages: readonly Message[], model: string = "", format?: string): number {
  return Math.round(weighMessages(countMessages(messages, model, format), findFamily(model, format)));
}

/** `format` is the provider's, and is a hint at the family of a model whose name gives none. */
export function promptTokens(prompt: Prompt, model: string = "", format?: string): number {
  return Math.max(1, Math.round(weighPrompt(countPrompt(prompt, model, format), findFamily(model, format))));
}
