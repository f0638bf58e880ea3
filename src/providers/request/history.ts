import {
  joinText,
  type Message,
  nativeBlocks,
  only,
  type Part,
  type TextPart,
  textMessage,
  textPart,
} from "../../model/message.ts";
import type { Prompt } from "../../model/prompt.ts";
import { isBlank } from "../../model/text.ts";
import type { HistoryRules } from "../format.ts";
import { AnswerRepair, type RepairContext } from "./answer-repair.ts";
import { partsInOrder } from "./body.ts";
import { fitContent, takesFiles } from "./media.ts";

const GO_ON = "Continue.";

export const LATE_SYSTEM =
  "A later system message was sent as a user message, since this model only takes one at the start.";

export interface History {
  system: string | undefined;
  systemParts: TextPart[];
  /** No message is empty, every call is followed at once by its one result, and no part is shared with the prompt. */
  messages: Message[];
}

/** Makes any history, however its turns were stopped and whoever wrote them, one that a format accepts. */
export function repairHistory(prompt: Prompt, context: RepairContext): History {
  const { rules, warn } = context;
  const answers = new AnswerRepair(prompt, context);
  const systemParts = cutAtMarks([textPart(prompt.system ?? "")]);
  const messages: Message[] = [];
  for (const [index, message] of prompt.messages.entries()) {
    const { role, parts, original } = message;
    const [result] = only("result", parts);
    if (role === "assistant") messages.push(...answers.repair(message, index));
    else if (role === "system") {
      // An original with no items is still in the body, in a field of its own.
      if (original?.items.length === 0) continue;
      const texts = cutAtMarks(parts);
      if (original && !rules.joinsNeighbours && !rules.systemAsUser) messages.push({ role, parts: texts, original });
      else if (rules.systemAnywhere) messages.push(...texts.map((part) => ({ role, parts: [part] })));
      else if (messages.every((each) => each.role === "system")) systemParts.push(...texts);
      else if (texts.length > 0) {
        // At the head it would change the prefix that the provider has cached.
        warn(LATE_SYSTEM);
        messages.push({ role: "user", parts: texts });
      }
    } else if (!result) {
      const fitted = fitContent(parts, rules.media, warn);
      if (fitted.length > 0)
        messages.push({ role, parts: fitted, original: takesFiles(parts, rules.media) ? original : undefined });
    } else if (!answers.hasCall(message)) {
      warn("A tool result answers no open tool call, so it was sent as a user message.");
      const fitted = fitContent(result.content, rules.media, warn);
      const text = `Result of tool call ${result.id}: ${joinText({ role, parts: fitted })}`;
      messages.push({ role: "user", parts: [textPart(text), ...only("file", fitted)] });
    }
  }
  if (rules.systemAsUser) messages.unshift(...systemParts.splice(0).map((part) => textMessage("user", part.text)));
  const system = systemParts.map((part) => part.text).join("\n\n") || undefined;
  const ordered = withBridges([...messages, ...endWithUser(messages, prompt, context)], rules);
  return { system, systemParts, messages: rules.joinsNeighbours ? joinNeighbours(ordered) : ordered };
}

/** What must follow a history that ends with the assistant. */
function endWithUser(messages: Message[], prompt: Prompt, { rules, warn }: RepairContext): Message[] {
  const last = messages.findLast(({ role }) => role !== "system");
  if (!rules.endsWithUser || prompt.paused || last?.role !== "assistant") return [];
  const given = prompt.messages.at(-1);
  const isCallers = given?.role === "assistant" && given.status === undefined;
  const thinks = (prompt.reasoning_effort ?? "none") !== "none";
  const [part, ...others] = partsInOrder(last);
  const mayPrefill = rules.prefill && isCallers && !thinks && !prompt.response_schema;
  if (mayPrefill && part?.type === "text" && others.length === 0) {
    // Claude refuses a prefill that ends in white space.
    last.parts = [{ ...part, text: part.text.trimEnd() }];
    return [];
  }
  if (isCallers)
    warn(`This model does not write on from a last assistant message, so the user turn "${GO_ON}" was added.`);
  return [textMessage("user", GO_ON)];
}

function joinNeighbours(messages: Message[]): Message[] {
  const joined: Message[] = [];
  for (const message of messages) {
    const { role, parts } = message;
    const last = joined.at(-1);
    if (last?.role !== role || role === "tool" || role === "system") {
      joined.push(message);
      continue;
    }
    const [end, start] = [last.parts.at(-1), parts[0]];
    const meets = role === "user" && end?.type === "text" && start?.type === "text" && !end.cache;
    if (meets) last.parts.splice(-1, 1, { ...start, text: `${end.text}\n\n${start.text}` });
    else if (role === "assistant" && joinText(last) && joinText(message)) last.parts.push(textPart("\n\n"));
    for (const part of parts.slice(meets ? 1 : 0)) last.parts.push(part);
    last.original = undefined;
  }
  return joined;
}

/** The texts as one, or as one up to each cache mark. */
function cutAtMarks(parts: readonly Part[]): TextPart[] {
  const cut: TextPart[] = [];
  for (const { text, cache } of only("text", parts)) {
    const isOpen = cut.length > 0 && !cut.at(-1)?.cache && !cut.at(-1)?.text.startsWith(ATTRIBUTION);
    if (!isBlank(text)) cut.push(textPart(isOpen ? `${cut.pop()?.text}\n${text}` : text, cache));
  }
  return cut;
}

/** Adds the short messages without which the format would refuse the order of roles. */
function withBridges(messages: Message[], rules: HistoryRules): Message[] {
  const bridged = messages.flatMap((message, index) => {
    const before = messages[index - 1]?.role;
    if (rules.assistantAfterResults && before === "tool" && message.role === "user")
      return [textMessage("assistant", "(interrupted)"), message];
    // Signed reasoning must open its message, so it gets back the turn that it answered rather than being merged.
    const isSigned = before === "assistant" && nativeBlocks(message).length > 0;
    return rules.endsWithUser && isSigned ? [textMessage("user", GO_ON), message] : [message];
  });
  const needsOpening = rules.startsWithUser && bridged.find(({ role }) => role !== "system")?.role !== "user";
  return needsOpening ? [textMessage("user", "Begin."), ...bridged] : bridged;
}

/**
 * Claude Code's first system block. Claude's hosts take it out if it stands alone. Any other model reads it as the start
 * of the prompt, and it differs between conversations, so nothing of them could be cached together.
 */
export const ATTRIBUTION = "x-anthropic-billing-header:";

export const ATTRIBUTION_DROPPED =
  "Claude Code's attribution line was left out, since it would spoil this model's cache.";

export function withoutAttribution(prompt: Prompt, warn: (warning: string) => void): Prompt {
  const strip = (text: string): string => {
    if (!text.startsWith(ATTRIBUTION)) return text;
    warn(ATTRIBUTION_DROPPED);
    return text.replace(/^.*\s*/, "");
  };
  const messages = prompt.messages.map((message, at) =>
    at > 0 || message.role !== "system"
      ? message
      : {
          ...message,
          parts: message.parts.map((part) => (part.type === "text" ? { ...part, text: strip(part.text) } : part)),
        },
  );
  return { ...prompt, system: prompt.system && strip(prompt.system), messages };
}
