import type { DynamicToolUIPart, ToolUIPart, UIMessage } from "ai";
import type { Message, Run } from "../client/index.ts";
import { WeirError } from "../client/index.ts";

// What the rest of the transport needs to know of the AI SDK's messages.

/** What an answer carries of its last run. All but `run_id` and `status` come when that has ended. */
export type WeirMetadata = { run_id?: string } & Partial<
  Pick<Run, "status" | "usage" | "cost_info" | "warnings" | "error">
>;
export type WeirUIMessage = UIMessage<WeirMetadata>;

export type UiPart = UIMessage["parts"][number];
export type ToolPart = ToolUIPart | DynamicToolUIPart;

/** Begins the id of a message that was stored without one. */
export const STORED = "stored-";

export const CUT_SHORT = "The call was cut short.";
export const NO_RESULT = "The run ended before this call had a result. It may or may not have run.";

/** A stored message has one string of reasoning, so its part needs no other name. */
export const REASONING_ID = "reasoning";

/** Marks the parts of a provider's tool, which are no calls to send back. */
export const PROVIDER_TOOL = { weir: { provider_tool: true } };

/** Whether a message begins a turn, being no part of an answer. */
export function isQuestion({ role }: Message | UIMessage): boolean {
  return role === "user" || role === "system";
}

export function isToolPart(part: UiPart): part is ToolPart {
  return part.type === "dynamic-tool" || part.type.startsWith("tool-");
}

export function isProviderTool(part: ToolPart): boolean {
  return "callProviderMetadata" in part && part.callProviderMetadata?.weir?.provider_tool === true;
}

export function nameOf(part: ToolPart): string {
  return part.type === "dynamic-tool" ? part.toolName : part.type.slice("tool-".length);
}

export function stepsOf(parts: readonly UiPart[]): UiPart[][] {
  const steps: UiPart[][] = [];
  for (const part of parts) {
    if (part.type === "step-start" || steps.length === 0) steps.push([]);
    steps.at(-1)?.push(part);
  }
  return steps;
}

/** The calls that an answer ends with. */
export function lastCallsOf(answer: UIMessage | undefined): ToolPart[] {
  return (stepsOf(answer?.parts ?? []).at(-1) ?? []).filter(isToolPart);
}

/** Some providers use a call's id again in a later turn, so an approval is named for its run too. */
export function approvalIdOf(runId: string | undefined, toolCallId: string): string {
  return `${runId}/${toolCallId}`;
}

/** Whether the client has run out of tries, so that Weir may have got the request, and a later one may work. */
export function isOutage(error: unknown): boolean {
  return error instanceof WeirError && (error.code === "connection" || error.code === "overloaded");
}
