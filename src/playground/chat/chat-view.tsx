import type { VNode } from "preact";
import { useLayoutEffect, useMemo, useState } from "preact/hooks";
import type { Api } from "../api.ts";
import { Choices } from "../composer/choices.ts";
import { Composer } from "../composer/composer.tsx";
import { Draft } from "../composer/draft.ts";
import { useDroppedFiles } from "../composer/use-dropped-files.ts";
import { dollars } from "../format.ts";
import { hear } from "../tabs.ts";
import { Button } from "../ui/buttons.tsx";
import { focusPrompt, isComposing } from "../ui/dom.ts";
import { useObserved } from "../ui/observable.ts";
import { Problem } from "../ui/problem.tsx";
import { ChatList } from "./chat-list.tsx";
import { OpenChat } from "./open-chat.ts";
import { PromptView, RowView } from "./row-view.tsx";
import { Scroller } from "./scroller.tsx";

const EXAMPLES = ["Why is the sky blue?", "Compare SSE and WebSockets in a table", "Write a retry loop in TypeScript"];

interface Props {
  api: Api;
  conversation: string;
  isShown: boolean;
}

export function ChatView({ api, conversation, isShown }: Props): VNode {
  const choices = useMemo(() => new Choices(api), [api]);
  const draft = useMemo(() => new Draft(), []);
  const open = useOpenChat(api, conversation, isShown);
  const isDropping = useDroppedFiles(isShown, (files) => draft.attach(files));
  const [sent, setSent] = useState(0);
  const { first, second, rows } = open;
  useLayoutEffect(() => {
    const last = rows.at(-1);
    const [settings, other] = [last?.first.at(-1)?.settings, last?.second?.at(-1)?.settings];
    if (settings && (other || !last?.first[0]?.prompt?.metadata?.compared)) choices.adopt(settings, other);
  });

  async function send(): Promise<void> {
    const taken = await draft.take();
    if (!taken) return;
    focusPrompt();
    setSent((count) => count + 1);
    await open.attempt(() =>
      open.send(taken.content, choices.read(), choices.secondModel).catch((error: unknown) => {
        taken.giveBack();
        throw error;
      }),
    );
  }

  function ask(example: string): void {
    draft.type(example);
    void send();
  }

  const isEmpty = rows.length + first.waiting.length === 0;
  const lost = first.problem ?? second.problem;
  return (
    <section id="chat" aria-labelledby="chat-title" hidden={!isShown}>
      <h1 id="chat-title" class="unseen" tabIndex={-1}>
        Chat
      </h1>
      <ChatList client={api.client} open={open} />
      <div class={open.hasComparison ? "pane wide" : "pane"}>
        <Scroller mark={`${conversation} ${sent}`}>
          {isEmpty && open.totalCost === undefined && lost === undefined && <p class="empty loading">Loading…</p>}
          {isEmpty && open.totalCost !== undefined && <Welcome onAsk={ask} />}
          <div id="turns" class="column">
            {rows.map((row, n) => (
              <RowView
                key={`${conversation} ${n}`}
                client={api.client}
                {...{ open, choices, row }}
                isLast={n === rows.length - 1}
              />
            ))}
          </div>
          <div id="waiting" class="column">
            {first.waiting.map((prompt) => (
              <PromptView key={prompt} prompt={prompt} />
            ))}
          </div>
        </Scroller>
        <div class="column dock">
          <div id="chat-problem" role="alert">
            {lost !== undefined ? (
              <Problem error={lost}>
                <Button onClick={() => open.sync()}>Reconnect</Button>
              </Problem>
            ) : (
              open.refusal !== undefined && <Problem error={open.refusal} />
            )}
          </div>
          <Composer {...{ draft, choices }} onSend={send} onStop={open.isRunning ? () => open.stop() : undefined} />
          <p class="under">
            <span id="shortcuts">
              <kbd>Enter</kbd> sends · <kbd>Shift Enter</kbd> adds a line · <kbd>Esc</kbd> stops
            </span>
            <span id="total">{totalText(open)}</span>
          </p>
        </div>
        {isDropping && <p class="drop">Drop files to attach them</p>}
      </div>
    </section>
  );
}

function Welcome({ onAsk }: { onAsk(example: string): void }): VNode {
  return (
    <div id="welcome" class="column">
      <h2>Ask, then try to lose the answer</h2>
      <p class="muted">
        Stop it, talk over it, reload the page or open a second tab. Weir keeps every answer, and tells you what it
        cost.
      </p>
      <div id="examples">
        {EXAMPLES.map((example) => (
          <Button key={example} onClick={() => onAsk(example)}>
            {example}
          </Button>
        ))}
      </div>
    </div>
  );
}

function totalText({ first, second, totalCost }: OpenChat): string {
  const turns = [...first.turns, ...second.turns];
  const isEstimate = totalCost && turns.some((turn) => turn.run?.cost_info?.estimated);
  const hasEnded = turns.some((turn) => turn.status !== "running");
  return hasEnded ? `Chat total ${dollars(totalCost)}${isEstimate ? " (estimated)" : ""}` : "";
}

/** The chat of that id, kept up to date while it is shown. */
function useOpenChat(api: Api, id: string, isShown: boolean): OpenChat {
  const open = useMemo(() => new OpenChat(api.client, id), [api, id]);
  useObserved(open);
  useLayoutEffect(() => () => open.close(), [open]);
  useLayoutEffect(() => {
    if (!isShown) return undefined;
    const listening = new AbortController();
    const { signal } = listening;
    const stopOnEscape = (event: KeyboardEvent): void => {
      const isTaken = event.defaultPrevented || isComposing(event) || document.querySelector("dialog[open]");
      if (event.key === "Escape" && !isTaken) void open.stop();
    };
    addEventListener("keydown", stopOnEscape, { signal });
    for (const event of ["focus", "online"]) addEventListener(event, () => open.sync(), { signal });
    document.addEventListener("visibilitychange", () => document.hidden || open.sync(), { signal });
    const stopHearing = hear((news) => {
      if (news.type === "chat_changed" && news.conversation.startsWith(id)) void open.sync();
    });
    void open.sync();
    focusPrompt();
    return () => {
      listening.abort();
      stopHearing();
    };
  }, [open, isShown]);
  return open;
}
