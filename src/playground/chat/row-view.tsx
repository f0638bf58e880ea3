import type { VNode } from "preact";
import { useMemo } from "preact/hooks";
import type { WeirClient } from "../../client/index.ts";
import { flatText } from "../../model/flat-message.ts";
import { Attachments } from "../answer/media.tsx";
import type { Prompt, Settings, Turn } from "../answer/turn.ts";
import type { Choices } from "../composer/choices.ts";
import { focusPrompt } from "../ui/dom.ts";
import type { Chat } from "./chat.ts";
import type { OpenChat, Row } from "./open-chat.ts";
import { TurnView } from "./turn-view.tsx";

interface Props {
  client: WeirClient;
  open: OpenChat;
  choices: Choices;
  row: Row;
  isLast: boolean;
}

/** A prompt and its answer, or its two answers side by side. */
export function RowView({ client, open, choices, row: { first, second }, isLast }: Props): VNode {
  async function settingsFor(chat: Chat, turn: Turn): Promise<Settings> {
    const settings = await choices.read();
    return chat === open.first
      ? settings
      : { ...settings, model: choices.secondModel ?? turn.settings?.model ?? turn.target };
  }

  /** The button that was pressed is about to go, and would take the focus with it. */
  function act(action: () => Promise<void>): void {
    focusPrompt();
    void open.attempt(action);
  }

  function side(chat: Chat, turns: Turn[]): VNode[] {
    return turns.map((turn, n) => {
      const regenerate = (): void => act(async () => chat.regenerate(turn, await settingsFor(chat, turn)));
      // The approved calls need the tools of the run that asked.
      const decide = (answers: Record<string, boolean>): void =>
        act(async () => chat.decide(answers, turn.settings ?? (await settingsFor(chat, turn))));
      const onRegenerate = isLast && turns[0]?.prompt && n === turns.length - 1 ? regenerate : undefined;
      return (
        <TurnView key={turn.id} {...{ client, chat, turn, onRegenerate }} next={turns[n + 1]} onDecided={decide} />
      );
    });
  }

  const prompt = first[0]?.prompt;
  const versions = [...first, ...(second ?? [])].map(({ id, version }) => `${id} ${version}`).join();
  // A long chat is not rendered again for each chunk of its last answer.
  return useMemo(
    () => (
      <article class={second ? "turn compared" : "turn"}>
        {prompt && <h2 class="unseen">You</h2>}
        {prompt && <PromptView prompt={prompt} />}
        <div class="sides">
          <div>{side(open.first, first)}</div>
          {second && <div>{side(open.second, second)}</div>}
        </div>
      </article>
    ),
    [versions, isLast, isLast && open.first.approvals, isLast && open.second.approvals],
  );
}

export function PromptView({ prompt: { content } }: { prompt: Prompt }): VNode {
  const text = flatText(content);
  return (
    <div class="asked">
      <Attachments content={content} />
      {text && (
        <p class="prompt" dir="auto">
          {text}
        </p>
      )}
    </div>
  );
}
