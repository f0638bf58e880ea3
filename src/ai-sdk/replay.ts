// Parts that are finished, as the chunks that build them again. None of these has the page run a tool.

import type { UIMessageChunk } from "ai";
import { isToolPart, nameOf, type ToolPart, type UiPart } from "./parts.ts";

export function replay(parts: readonly UiPart[]): UIMessageChunk[] {
  return parts.flatMap((part): UIMessageChunk[] => {
    if (isToolPart(part)) return [...callChunks(part), ...outcomeChunks(part)];
    switch (part.type) {
      case "step-start":
        return [{ type: "start-step" }];
      case "text":
      case "reasoning": {
        const { type, text: delta } = part;
        return [
          { type: `${type}-start`, id: type },
          { type: `${type}-delta`, id: type, delta },
          { type: `${type}-end`, id: type },
        ];
      }
      case "file":
      case "source-url":
      case "source-document":
        return [part];
      default:
        return [];
    }
  });
}

/** What became of a call that the page already shows. */
export function outcomeChunks(part: ToolPart): UIMessageChunk[] {
  const { toolCallId, providerExecuted, approval } = part;
  const common = { toolCallId, providerExecuted, ...(part.type === "dynamic-tool" && { dynamic: true }) };
  const decision: UIMessageChunk[] =
    approval?.approved === undefined
      ? []
      : [
          {
            type: "tool-approval-response",
            approvalId: approval.id,
            approved: approval.approved,
            reason: approval.reason,
            providerExecuted,
          },
        ];
  if (part.state === "output-available")
    return [...decision, { type: "tool-output-available", ...common, output: part.output }];
  if (part.state === "output-error")
    return [...decision, { type: "tool-output-error", ...common, errorText: part.errorText }];
  return part.state === "output-denied" ? [...decision, { type: "tool-output-denied", toolCallId }] : decision;
}

/**
 * Makes a call that the page shows one that is not `providerExecuted`, without `onToolCall` hearing of it.
 * Only an output can do that, so the caller follows this with the state that it wants.
 */
export function handOver(toolCallId: string): UIMessageChunk {
  return { type: "tool-output-available", toolCallId, output: undefined, providerExecuted: false };
}

function callChunks(part: ToolPart): UIMessageChunk[] {
  const { toolCallId, input, approval } = part;
  const call: UIMessageChunk = {
    type: "tool-input-available",
    toolCallId,
    toolName: nameOf(part),
    input,
    providerExecuted: true,
    providerMetadata: part.callProviderMetadata,
    ...(part.type === "dynamic-tool" && { dynamic: true }),
  };
  if (!approval) return [call];
  const handed = part.providerExecuted ? [] : [handOver(toolCallId)];
  return [call, ...handed, { type: "tool-approval-request", toolCallId, approvalId: approval.id }];
}
