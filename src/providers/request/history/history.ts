import type { Message } from "../../../model/api/message.ts";
import type { Prompt } from "../../../model/api/request.ts";
import { partsOf } from "../../../model/parts/content.ts";
import { isBlank } from "../../../model/text.ts";
import { piecesOf } from "../media-parts.ts";
import { AssistantTurns } from "./assistant-turns.ts";
import type { HistoryRules, RepairContext } from "./history-rules.ts";
import { assistantTurn, type History, type SystemTurn, type Turn, textOfPieces, userTurn } from "./turns.ts";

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
  if (rules.systemAsUser) turns.unshift(...systemParts.splice(0).map((part) => userTurn(part.text)));
  const system = systemParts.map((part) => part.text).join("\n\n") || undefined;
  const ordered = bridged([...turns, ...ending(turns, prompt, context)], rules);
  return { system, systemParts, turns: rules.joinsNeighbours ? joined(ordered) : ordered };
}

/** What must follow a history that ends with the assistant. */
function ending(turns: Turn[], prompt: Prompt, { rules, warn }: RepairContext): Turn[] {
  const last = turns.findLast((turn) => turn.role !== "system");
  if (!rules.endsWithUser || prompt.paused || last?.role !== "assistant") return [];
  const message = prompt.messages.at(-1);
  const isCallers = message?.role === "assistant" && message.status === undefined;
  const thinks = (prompt.reasoning_effort ?? "none") !== "none";
  const [block, ...others] = last.blocks;
  if (
    rules.prefill &&
    isCallers &&
    !thinks &&
    !prompt.response_schema &&
    block &&
    "text" in block &&
    others.length === 0
  ) {
    // Claude refuses a prefill that ends in white space.
    last.text = block.text = block.text.trimEnd();
    return [];
  }
  if (isCallers)
    warn(`This model does not write on from a last assistant message, so the user turn "${GO_ON}" was added.`);
  return [userTurn(GO_ON)];
}

function joined(turns: Turn[]): Turn[] {
  const result: Turn[] = [];
  for (const turn of turns) {
    const last = result.at(-1);
    if (last?.role === "user" && turn.role === "user") {
      const [end, start] = [last.parts.at(-1), turn.parts[0]];
      const meets = end && start && "text" in end && "text" in start && !end.cache;
      if (meets) last.parts[last.parts.length - 1] = { ...start, text: `${end.text}\n\n${start.text}` };
      for (const part of turn.parts.slice(meets ? 1 : 0)) last.parts.push(part);
    } else if (last?.role === "assistant" && turn.role === "assistant") {
      const text = [last.text, turn.text].filter(Boolean).join("\n\n");
      result[result.length - 1] = {
        ...turn,
        text,
        blocks: [...last.blocks, ...turn.blocks],
        details: [...last.details, ...turn.details],
      };
    } else result.push(turn);
  }
  return result;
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
function bridged(turns: Turn[], rules: HistoryRules): Turn[] {
  const result = turns.flatMap((turn, index) => [...bridge(turns[index - 1], turn, rules), turn]);
  const spoken = result.filter((turn) => turn.role !== "system");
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
