import type { VNode } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import type { Message, WeirClient } from "../../client/index.ts";
import { Figures } from "../answer/figures.tsx";
import { Outcome, Retries, STATUSES, TurnState } from "../answer/outcome.tsx";
import { answerText, hasContent, Steps } from "../answer/steps.tsx";
import type { Turn } from "../answer/turn.ts";
import { Button, CopyButton } from "../ui/buttons.tsx";
import { announce } from "../ui/dom.ts";
import { Problem } from "../ui/problem.tsx";
import { Approvals } from "./approvals.tsx";
import type { Chat } from "./chat.ts";
import { Inspector } from "./inspector.tsx";

interface Props {
  client: WeirClient;
  chat: Chat;
  turn: Turn;
  /** The run that went on after this one's approvals. */
  next?: Turn;
  /** Only the last answer can be replaced. */
  onRegenerate?(): void;
  onDecided(answers: Record<string, boolean>): void;
}

/** One run's answer, with its figures and what can be done with it. */
export function TurnView({ client, chat, turn, next, onRegenerate, onDecided }: Props): VNode {
  const [isInspected, setInspected] = useState(false);
  const { status, run, problem, messages } = turn;
  const approvals = turn === chat.turns.at(-1) ? chat.approvals : [];
  const element = useAnnouncements(turn);
  return (
    <div ref={element} class="answer">
      <h2>
        <span class="unseen">Answer </span>
        <span class="model">{turn.target}</span>
        <TurnState turn={turn} />
      </h2>
      <Retries retries={turn.retries} />
      <div class="said">
        <Steps
          messages={[...messages, ...openingResults(next?.messages ?? [])]}
          isRunning={status === "running" || next?.status === "running"}
          waiting={approvals.map((each) => each.tool_call_id)}
        />
      </div>
      {approvals.length > 0 && <Approvals approvals={approvals} onDecided={onDecided} />}
      <div class="outcome">
        {status === "completed" && !hasContent(messages) && <p class="muted">The model sent no text.</p>}
        <Outcome turn={turn} />
        {problem !== undefined && (
          <Problem error={problem}>
            <Button onClick={() => chat.sync()}>Reconnect</Button>
          </Problem>
        )}
      </div>
      <footer>
        {run ? <Figures run={run} /> : run === null && <p class="muted">Figures unknown</p>}
        <div class="actions">
          <CopyButton label="Copy" text={() => answerText(turn.messages)} />
          {onRegenerate && status !== "running" && (
            <Button class="quiet" onClick={onRegenerate}>
              Regenerate
            </Button>
          )}
          <Button class="quiet" aria-expanded={isInspected} onClick={() => setInspected(!isInspected)}>
            Inspect
          </Button>
        </div>
      </footer>
      {isInspected && <Inspector client={client} conversation={chat.id} turn={turn} />}
    </div>
  );
}

/** A run that answers approvals begins with the results of the calls before it. */
function openingResults(messages: Message[]): Message[] {
  return messages.slice(
    0,
    Math.max(
      0,
      messages.findIndex(({ role }) => role !== "tool"),
    ),
  );
}

/** Reading out each token would drown a screen reader, so it gets the answer once, at the end. */
function useAnnouncements({ status, chunks }: Turn): { current: HTMLDivElement | null } {
  const element = useRef<HTMLDivElement>(null);
  useLayoutEffect(() => {
    const last = chunks.at(-1);
    if (status === "running") return announce("Answering.");
    if (!last) return;
    const source = element.current?.querySelector<HTMLElement>(status === "failed" ? ".outcome" : ".said");
    const ending = last.type === "done" && last.approvals?.length ? "A tool waits for your approval" : STATUSES[status];
    // biome-ignore lint/performance/useDomNodeTextContent: it must leave out what is folded away.
    announce(`${ending || "Done"}. ${source?.innerText}`);
  }, [status]);
  return element;
}
