import type { UIMessage, UIMessageChunk } from "ai";
import type { Approval, AssistantMessage, Chunk, LastChunk, ToolCall, ToolMessage } from "../client/index.ts";
import { flatText } from "../model/flat-message.ts";
import {
  approvalIdOf,
  CUT_SHORT,
  isToolPart,
  lastCallsOf,
  NO_RESULT,
  nameOf,
  type ToolPart,
  type UiPart,
  type WeirMetadata,
} from "./parts.ts";
import { StepContent } from "./step-content.ts";
import { decisionIn, inputOf } from "./to-ui.ts";

type Out = UIMessageChunk[];

const FINISH_REASONS = {
  stop: "stop",
  length: "length",
  tool_calls: "tool-calls",
  content_filter: "content-filter",
  other: "other",
} as const;

export interface Setting {
  /** The names in the request's `tools`. */
  callersTools: ReadonlySet<string>;
  searches: boolean;
  /** The answer that the run goes on in, as the page has it: after tool results, or approvals. */
  earlier?: UIMessage;
  /** The approvals that the run has the answers to, by their calls' ids. */
  approvals?: ReadonlyMap<string, string>;
  /** The run is another page's, which is the one to run its tools. */
  isForeign?: boolean;
}

/** Turns one run's chunks into the AI SDK's. */
export class UiChunks {
  readonly #setting: Setting;
  readonly #approvals: Map<string, string>;
  /** The calls whose arguments are still coming, by index. */
  readonly #openCalls = new Map<number, { toolCallId: string; toolName: string }>();
  /** The calls that the page shows. The SDK fails on a result for any other. */
  readonly #calls: Set<string>;
  /** Undefined between steps. */
  #step: StepContent | undefined;
  #stepHasCalls = false;
  #runId = "";

  constructor(setting: Setting) {
    this.#setting = setting;
    this.#calls = new Set(lastCallsOf(setting.earlier).map((part) => part.toolCallId));
    this.#approvals = new Map([...(setting.approvals ?? [])].filter(([id]) => this.#calls.has(id)));
  }

  add(chunk: Chunk): Out {
    switch (chunk.type) {
      case "start":
        return this.#start(chunk.run_id);
      case "text_delta":
        return this.#inStep((step) => step.write("text", chunk.text));
      case "reasoning_delta":
        return this.#inStep((step) => step.write("reasoning", chunk.reasoning ?? ""));
      case "source":
        return this.#inStep((step) => step.source(chunk.source));
      case "file":
        return this.#inStep((step) => step.file(chunk.file));
      case "provider_tool":
        return this.#inStep((step) => step.providerTool(chunk.provider_tool));
      case "tool_call_delta":
        return this.#inStep((step) => [...step.release(), ...chunk.tool_calls.flatMap((call) => this.#fragment(call))]);
      case "tool_call":
        return this.#inStep((step) => [
          ...step.release(),
          ...chunk.tool_calls.map((call) => {
            this.#openCalls.delete(call.index);
            return this.#call(call, this.#isPages(call.name));
          }),
        ]);
      case "tool_result":
        return [...this.#endStep(), ...this.#result(chunk.message)];
      case "retry":
        return this.#replace(chunk.message);
      case "done":
      case "cancelled":
      case "error":
        return this.#end(chunk);
      default:
        return [];
    }
  }

  #start(run_id: string): Out {
    this.#runId = run_id;
    const { earlier } = this.#setting;
    // The SDK merges metadata deeply, so the run before's is cleared first.
    const messageMetadata: WeirMetadata = {
      run_id,
      status: "running",
      ...(earlier && { cost_info: null, error: null }),
    };
    return [{ type: "start", messageId: earlier?.id ?? run_id, messageMetadata }];
  }

  #isPages(toolName: string): boolean {
    return !this.#setting.isForeign && this.#setting.callersTools.has(toolName);
  }

  #fragment({
    index,
    id = "",
    name = "",
    arguments: inputTextDelta,
  }: Partial<ToolCall> & { index: number; arguments: string }): Out {
    const known = this.#openCalls.get(index);
    const call = { toolCallId: known?.toolCallId ?? id, toolName: name || (known?.toolName ?? "") };
    this.#openCalls.set(index, call);
    const start: Out = known ? [] : [{ type: "tool-input-start", ...call, providerExecuted: !this.#isPages(name) }];
    return [...start, { type: "tool-input-delta", toolCallId: call.toolCallId, inputTextDelta }];
  }

  /** `onToolCall` is only called for a tool that nobody else runs. */
  #call(call: ToolCall, isPages: boolean): UIMessageChunk {
    this.#calls.add(call.id);
    this.#stepHasCalls = true;
    return {
      type: "tool-input-available",
      toolCallId: call.id,
      toolName: call.name,
      input: inputOf(call),
      providerExecuted: !isPages,
    };
  }

  #result(message: ToolMessage): Out {
    const { tool_call_id: toolCallId, content, is_error, declined } = message;
    if (!this.#calls.has(toolCallId)) return [];
    const decision = this.#decide(toolCallId, decisionIn(message));
    if (declined && decision.length > 0) return [...decision, { type: "tool-output-denied", toolCallId }];
    const result = is_error
      ? ({ type: "tool-output-error", errorText: flatText(content) } as const)
      : ({ type: "tool-output-available", output: content } as const);
    return [...decision, { ...result, toolCallId, providerExecuted: true }];
  }

  /** Shows how a call was answered, if it had to be. That may have been on another page. */
  #decide(toolCallId: string, decision: { approved: boolean; reason?: string }): Out {
    const approvalId = this.#approvals.get(toolCallId);
    if (approvalId === undefined) return [];
    this.#approvals.delete(toolCallId);
    const calls = lastCallsOf(this.#setting.earlier);
    const isAsked = calls.some((part) => part.approval?.id === approvalId);
    const hasOthers = calls.some((part) => !part.providerExecuted);
    return [
      ...(isAsked ? [] : ask(toolCallId, approvalId, hasOthers)),
      { type: "tool-approval-response", approvalId, ...decision },
    ];
  }

  /** Takes back the step, unless the page has just what a recovery has kept of it. */
  #replace(message: AssistantMessage): Out {
    return this.#inStep((step) => {
      if (step.shows(message) && this.#openCalls.size === 0 && !this.#stepHasCalls) return [];
      this.#openCalls.clear();
      this.#step = new StepContent(this.#setting.searches);
      this.#stepHasCalls = false;
      // Version 6 of the SDK takes nothing back, so there the old parts at least come to an end.
      return [...step.end(), { type: "reset-step" }, ...this.#step.whole(message)];
    });
  }

  #end(last: LastChunk): Out {
    const { message, usage, cost_info, warnings } = last;
    const unanswered = [...this.#approvals.keys()].flatMap(
      (toolCallId): Out => [
        ...this.#decide(toolCallId, { approved: true }),
        { type: "tool-output-error", toolCallId, errorText: NO_RESULT, providerExecuted: true },
      ],
    );
    // A restart can lose what the page has seen. A call may have its result by now, and so is not replaced.
    const mended = this.#inStep((step) =>
      step.shows(message) || message.tool_calls.length > 0 ? [] : this.#replace(message),
    );
    const cut = [...this.#openCalls.values()].map(
      ({ toolCallId }): UIMessageChunk => ({ type: "tool-output-error", toolCallId, errorText: CUT_SHORT }),
    );
    const left =
      last.type === "done" && last.finish_reason === "tool_calls"
        ? this.#leave(message.tool_calls, last.approvals ?? [])
        : [];
    const error = last.type === "error" ? last.error : null;
    const messageMetadata: WeirMetadata = { status: message.status, usage, cost_info, warnings, error };
    const closing: Out = [
      ...unanswered,
      ...mended,
      ...this.#endStep(),
      ...cut,
      ...left,
      { type: "message-metadata", messageMetadata },
    ];
    if (last.type === "error") return [...closing, { type: "error", errorText: last.error.message }];
    if (last.type === "cancelled") return [...closing, { type: "abort", reason: last.cancel_reason }];
    return [...closing, { type: "finish", finishReason: FINISH_REASONS[last.finish_reason ?? "other"] }];
  }

  /** The calls that a run ends with wait for a person, or are the page's even if it has not named their tools. */
  #leave(calls: readonly ToolCall[], approvals: readonly Approval[]): Out {
    const { callersTools, isForeign } = this.#setting;
    const others = calls.filter((call) => !approvals.some(({ tool_call_id }) => tool_call_id === call.id));
    return [
      ...approvals.flatMap(({ tool_call_id: id }) => ask(id, approvalIdOf(this.#runId, id), others.length > 0)),
      ...others.flatMap((call) => (isForeign || callersTools.has(call.name) ? [] : this.#call(call, true))),
    ];
  }

  /** A step begins with its first content, since results that come before that belong to the step before. */
  #inStep(write: (step: StepContent) => Out): Out {
    if (this.#step) return write(this.#step);
    this.#step = new StepContent(this.#setting.searches);
    this.#stepHasCalls = false;
    return [{ type: "start-step" }, ...write(this.#step)];
  }

  #endStep(): Out {
    const step = this.#step;
    if (!step) return [];
    const cut = [...this.#openCalls.values()].map(({ toolCallId: id, toolName: name }) =>
      this.#call({ id, name, arguments: "{}" }, false),
    );
    this.#openCalls.clear();
    this.#step = undefined;
    return [...step.end(), ...cut, { type: "finish-step" }];
  }
}

/**
 * The SDK sends the page's results without waiting for calls that are `providerExecuted`, which would decline them.
 * So beside calls of the page's, one that asks is not marked so.
 */
function ask(toolCallId: string, approvalId: string, isBesidePages: boolean): Out {
  return [...(isBesidePages ? [handOver(toolCallId)] : []), { type: "tool-approval-request", toolCallId, approvalId }];
}

// Parts that are finished, as the chunks that build them again. None of these has the page run a tool.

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
