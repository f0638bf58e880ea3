import { partsOf } from "../../model/content.ts";
import { isBlank } from "../../model/helpers/text.ts";
import type { Message } from "../../model/message.ts";
import type { Prompt } from "../../model/request.ts";
import { AssistantTurns } from "./assistant-turns.ts";
import type { HistoryRules, RepairContext } from "./history-rules.ts";
import { piecesOf } from "./media-parts.ts";
import type { History, SystemTurn, Turn } from "./turns.ts";
import { assistantTurn, textOfPieces, userTurn } from "./turns.ts";

const GO_ON = "Continue.";

/** Makes any history, however its turns were stopped and whoever wrote them, one that a format accepts. */
export function repairHistory(prompt: Prompt, context: RepairContext): History {
  const { rules, warn } = context;
  const assistant = new AssistantTurns(prompt, context);
  const systemParts = systemTurns(prompt.system);
  const turns: Turn[] = [];

  for (const [index, message] of prompt.messages.entries()) {
    if (message.role === "assistant") turns.push(...assistant.turnsOf(message, index));
    else if (message.role === "system")
      (rules.systemAnywhere ? turns : systemParts).push(...systemTurns(message.content));
    else if (message.role === "user") {
      const parts = piecesOf(message.content, rules.media, warn);
      if (parts.length > 0) turns.push({ role: "user", parts });
    } else if (!assistant.isAnswer(message)) {
      warn("A tool result answers no open tool call, so it was sent as a user message.");
      const pieces = piecesOf(message.content, rules.media, warn);
      const text = `Result of tool call ${message.tool_call_id}: ${textOfPieces(pieces)}`;
      turns.push({ role: "user", parts: [{ text }, ...pieces.filter((piece) => "media" in piece)] });
    }
  }
  const system = systemParts.map((part) => part.text).join("\n\n") || undefined;
  return { system, systemParts, turns: bridged(turns, rules, prompt.paused === true) };
}

/** One turn, or one up to each cache mark. */
function systemTurns(content: Message["content"]): SystemTurn[] {
  const turns: SystemTurn[] = [];
  for (const part of partsOf(content)) {
    if (part.type !== "text" || isBlank(part.text)) continue;
    const last = turns.at(-1);
    const text = last && !last.cache ? `${turns.pop()?.text}\n${part.text}` : part.text;
    turns.push({ role: "system", text, cache: part.cache_control });
  }
  return turns;
}

/** Adds the short turns without which the format would refuse the order of roles. */
function bridged(turns: Turn[], rules: HistoryRules, paused: boolean): Turn[] {
  const result = turns.flatMap((turn, index) => [...bridge(turns[index - 1], turn, rules), turn]);
  const spoken = result.filter((turn) => turn.role !== "system");
  if (rules.endsWithUser && !paused && spoken.at(-1)?.role === "assistant") result.push(userTurn(GO_ON));
  if (rules.startsWithUser && spoken[0]?.role !== "user") result.unshift(userTurn("Begin."));
  return result;
}

function bridge(before: Turn | undefined, turn: Turn, rules: HistoryRules): Turn[] {
  if (rules.assistantAfterResults && before?.role === "tool" && turn.role === "user")
    return [assistantTurn("(interrupted)")];
  // Signed reasoning must open its message, so it gets back the turn that it answered rather than being merged.
  const signed = turn.role === "assistant" && turn.details.length > 0;
  return rules.endsWithUser && before?.role === "assistant" && signed ? [userTurn(GO_ON)] : [];
}
