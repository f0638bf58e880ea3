import type { Approval, ToolCall, ToolMessage } from "../model/api/message.ts";
import { quote } from "../model/text.ts";
import type { PendingCall, TurnStart } from "./types.ts";

const DECLINED = "The user declined this tool call, so it was not run.";

export function declinedResult(call: ToolCall & { reason?: string }): ToolMessage {
  const content = call.reason ? `${DECLINED} Their reason: ${call.reason}` : DECLINED;
  return withReason({ role: "tool", tool_call_id: call.id, content, is_error: true, declined: true }, call);
}

export function withReason(result: ToolMessage, { reason }: ToolCall & { reason?: string }): ToolMessage {
  return reason === undefined ? result : { ...result, metadata: { reason } };
}

export function toApproval({ id, name, arguments: input }: ToolCall): Approval {
  return { tool_call_id: id, name, arguments: input };
}

/** Why a turn cannot answer the waiting calls as it does, if it cannot. */
export function approvalRefusal(
  pending: readonly PendingCall[],
  { approvals = {}, messages }: TurnStart,
): string | undefined {
  const isPending = (id: string): boolean => pending.some((call) => call.id === id);
  const unknown = Object.keys(approvals).find((id) => !isPending(id));
  if (unknown !== undefined)
    return `The call ${quote(unknown)} is not waiting for approval. It may have been answered already.`;
  if (messages.length === 0 && pending.length === 0) return "No call is waiting for approval.";
  const forged = messages.find(({ message }) => message.role === "tool" && isPending(message.tool_call_id));
  return forged && "A call that waits for approval takes no result from the caller. Answer it with approvals.";
}
