import { type ChatAddToolApproveResponseFunction, type DynamicToolUIPart, getToolName, type ToolUIPart } from "ai";
import type { ReactNode } from "react";

interface Props {
  call: ToolUIPart | DynamicToolUIPart;
  onAnswer: ChatAddToolApproveResponseFunction;
}

const STATES = {
  "input-streaming": "Being written",
  "input-available": "Running",
  "approval-requested": "Needs your approval",
  "approval-responded": "Answered",
  "output-available": "Done",
  "output-error": "Failed",
  "output-denied": "Denied",
};

export function ToolCall({ call, onAnswer }: Props): ReactNode {
  return (
    <div className="tool">
      <div className="row">
        <strong>{getToolName(call)}</strong>
        <span className="quiet">{STATES[call.state]}</span>
      </div>
      <pre>{JSON.stringify(call.input, null, 2)}</pre>
      {call.state === "approval-requested" && (
        <div className="row">
          <button type="button" className="primary" onClick={() => onAnswer({ id: call.approval.id, approved: true })}>
            Approve
          </button>
          <button type="button" onClick={() => onAnswer({ id: call.approval.id, approved: false })}>
            Deny
          </button>
        </div>
      )}
      {call.state === "output-error" && <p className="problem">{call.errorText}</p>}
    </div>
  );
}
