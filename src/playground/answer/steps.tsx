import type { VNode } from "preact";
import type { Message, ToolCall, ToolMessage } from "../../client/index.ts";
import type { GeneratedFile, ProviderTool } from "../../model/api/message.ts";
import { flatText } from "../../model/flat-message.ts";
import { indented } from "../format.ts";
import { Markdown } from "../text/markdown.tsx";
import { Pre } from "../ui/pre.tsx";
import { State } from "../ui/state.tsx";
import { Attachments, Media } from "./media.tsx";
import { Sources } from "./sources.tsx";

type Said = Extract<Message, { role: "assistant" }>;

interface Step {
  message: Said;
  results: ToolMessage[];
}

interface Props {
  messages: Message[];
  isRunning: boolean;
  /** The ids of the calls that wait for approval. */
  waiting?: string[];
}

/** Everything that a run has said and done, in order. */
export function Steps({ messages, isRunning, waiting = [] }: Props): VNode {
  const steps = stepsOf(messages);
  return (
    <>
      {steps.map((step, n) => (
        <StepView key={n} {...step} isRunning={isRunning} waiting={waiting} />
      ))}
    </>
  );
}

export function answerText(messages: Message[]): string {
  const texts = stepsOf(messages).map(({ message }) => flatText(message.content));
  return texts.filter(Boolean).join("\n\n");
}

export function hasContent(messages: Message[]): boolean {
  const hasMore = ({ message }: Step): boolean => Boolean(message.files?.length || message.tool_calls?.length);
  return answerText(messages).trim() !== "" || stepsOf(messages).some(hasMore);
}

/** Each assistant message, with the results of the tools that it called. */
function stepsOf(messages: Message[]): Step[] {
  const steps: Step[] = [];
  for (const message of messages) {
    if (message.role === "assistant") steps.push({ message, results: [] });
    if (message.role === "tool") steps.at(-1)?.results.push(message);
  }
  return steps;
}

function StepView({ message, results, isRunning, waiting }: Step & { isRunning: boolean; waiting: string[] }): VNode {
  const text = flatText(message.content);
  const calls = [...(message.tool_calls ?? []), ...(message.incomplete_tool_calls ?? [])];
  const stateOf = (call: ToolCall): string =>
    waiting.includes(call.id) ? "waiting" : isRunning ? "running" : "no result";
  return (
    <div class="step">
      {message.reasoning && (
        <details class="fold reasoning">
          <summary>{isRunning && !text && calls.length === 0 ? "Reasoning…" : "Reasoning"}</summary>
          <Markdown class="muted" text={message.reasoning} />
        </details>
      )}
      {piecesOf(message).map((piece, n) => {
        if (typeof piece === "string") return <Markdown key={n} class="text" text={piece} />;
        if ("url" in piece) return <Media key={n} url={piece.url} type={piece.media_type} isGenerated />;
        return <ProviderCall key={n} tool={piece} isRunning={isRunning && piece.at >= text.length} />;
      })}
      {calls.map((call, n) => (
        <Call
          key={n}
          call={call}
          result={results.find((each) => each.tool_call_id === call.id)}
          pending={stateOf(call)}
        />
      ))}
      <Sources sources={message.sources ?? []} />
    </div>
  );
}

/** The text, cut where the provider ran a tool or the model made a file. */
function piecesOf({ content, provider_tools = [], files = [] }: Said): (string | ProviderTool | GeneratedFile)[] {
  const text = flatText(content);
  const items = [...provider_tools, ...files].sort((a, b) => a.at - b.at);
  const pieces = items.flatMap((item, n) => [text.slice(items[n - 1]?.at ?? 0, item.at), item]);
  return [...pieces, text.slice(items.at(-1)?.at ?? 0)].filter((piece) => piece !== "");
}

function Call({ call, result, pending }: { call: ToolCall; result?: ToolMessage; pending: string }): VNode {
  const state = !result ? pending : result.declined ? "declined" : result.is_error ? "failed" : "done";
  return (
    <details class="fold tool">
      <summary>
        Tool <code>{call.name}</code> <State state={state} />
      </summary>
      <div>
        <Data title="Arguments" text={call.arguments} />
        {result && <Data title="Result" text={flatText(result.content)} />}
        {result && <Attachments content={result.content} />}
      </div>
    </details>
  );
}

function ProviderCall({ tool: { name, input, output }, isRunning }: { tool: ProviderTool; isRunning: boolean }): VNode {
  const asText = (value: unknown): string => (typeof value === "string" ? value : JSON.stringify(value));
  const { query } = Object(input) as { query?: unknown };
  return (
    <details class="fold tool">
      <summary>
        Provider's tool <code>{name}</code> {typeof query === "string" && <q dir="auto">{query}</q>}{" "}
        {isRunning && output === undefined && <State state="running" />}
      </summary>
      <div>
        {input !== undefined && <Data title="Input" text={asText(input)} />}
        {output !== undefined && <Data title="Output" text={asText(output)} />}
        {input === undefined && output === undefined && <p>The provider gave no details.</p>}
      </div>
    </details>
  );
}

function Data({ title, text }: { title: string; text: string }): VNode {
  return (
    <>
      <h3>{title}</h3>
      <Pre label={title} text={indented(text)} />
    </>
  );
}
