import { type ChatAddToolApproveResponseFunction, isToolUIPart } from "ai";
import type { ReactNode } from "react";
import type { WeirMetadata, WeirUIMessage } from "weir/ai-sdk";
import { ToolCall } from "./tool-call.tsx";

type Part = WeirUIMessage["parts"][number];
type OnAnswer = ChatAddToolApproveResponseFunction;

export function Message({ message, onAnswer }: { message: WeirUIMessage; onAnswer: OnAnswer }): ReactNode {
  const { role, parts, metadata } = message;
  const sources = parts.filter((part) => part.type === "source-url" || part.type === "source-document");
  return (
    <article className={role} aria-label={role === "user" ? "You" : "Assistant"}>
      {parts.map((part, at) => (
        <PartView key={at} part={part} onAnswer={onAnswer} />
      ))}
      {sources.length > 0 && (
        <div className="row">
          <span className="quiet">Sources</span>
          {[...new Map(sources.map((source) => ["url" in source ? source.url : source.title, source]))].map(
            ([key, { title }]) =>
              /^https?:/.test(key) ? (
                <a className="chip" key={key} href={key} target="_blank" rel="noreferrer">
                  {title ?? key}
                </a>
              ) : (
                <span className="chip" key={key}>
                  {title ?? key}
                </span>
              ),
          )}
        </div>
      )}
      {metadata?.error && (
        <p className="problem" role="alert">
          {metadata.error.message}
        </p>
      )}
      {metadata?.status && <footer className="quiet">{figuresOf(metadata, parts.length > 0)}</footer>}
    </article>
  );
}

function PartView({ part, onAnswer }: { part: Part; onAnswer: OnAnswer }): ReactNode {
  if (isToolUIPart(part)) return <ToolCall call={part} onAnswer={onAnswer} />;
  if (part.type === "text") return <p>{part.text}</p>;
  if (part.type === "reasoning")
    return (
      <details className="quiet">
        <summary>Reasoning</summary>
        <p>{part.text}</p>
      </details>
    );
  if (part.type !== "file") return null;
  const name = part.filename ?? part.mediaType;
  return part.url.startsWith("data:image/") ? <img src={part.url} alt={name} /> : <span className="chip">{name}</span>;
}

function figuresOf({ status, usage, cost_info, warnings = [] }: WeirMetadata, hasBegun: boolean): string {
  if (status === "running") return hasBegun ? "Writing…" : "Waiting…";
  const cost = cost_info?.total_cost;
  const figures = [status === "cancelled" && "Stopped", usage && `${usage.total_tokens} tokens`, cost && `$${cost}`];
  return [...figures, ...warnings].filter(Boolean).join(" · ");
}
