import type { VNode } from "preact";
import { useLayoutEffect, useState } from "preact/hooks";
import type { WeirClient } from "../../client/index.ts";
import { unlessMissing } from "../../client/stored.ts";
import type { ConversationEntry } from "../../model/api/conversation.ts";
import { errorMessage } from "../../model/errors.ts";
import { flatText } from "../../model/flat-message.ts";
import { sumAmounts } from "../../model/money.ts";
import { dollars, moment } from "../format.ts";
import { chatLink, SECOND_SIDE } from "../route.ts";
import { hear, tell } from "../tabs.ts";
import { Button, IconButton } from "../ui/buttons.tsx";
import { Dialog } from "../ui/dialog.tsx";
import { announce } from "../ui/dom.ts";
import { Icon } from "../ui/icon.tsx";
import { usePages } from "../ui/use-pages.ts";
import type { OpenChat } from "./open-chat.ts";

/** Weir updates its list just after a run starts or ends, so a reading at that moment may be behind. */
const SETTLE_MS = 1000;

/** The user's chats. On a phone they fold away behind a button. */
export function ChatList({ client, open }: { client: WeirClient; open: OpenChat }): VNode {
  const list = usePages((page) => client.listConversations(page), "chats");
  const [isUnfolded, setUnfolded] = useState(false);
  const [asked, setAsked] = useState<{ to: "rename" | "delete"; entry: ConversationEntry }>();
  const { id: openId } = open.first;
  useLayoutEffect(() => {
    let timer: ReturnType<typeof setTimeout> | undefined;
    const reloadSoon = (): void => {
      clearTimeout(timer);
      timer = setTimeout(list.reload, SETTLE_MS);
    };
    reloadSoon();
    addEventListener("focus", reloadSoon);
    const stopHearing = hear((news) => news.type === "chat_changed" && reloadSoon());
    return () => {
      clearTimeout(timer);
      removeEventListener("focus", reloadSoon);
      stopHearing();
    };
  }, [openId, open.isRunning, open.totalCost]);

  async function changed(id: string): Promise<void> {
    tell({ type: "chat_changed", conversation: id });
    await Promise.all([list.reload(), id === openId && open.sync()]);
  }

  async function rename(id: string, fields: FormData): Promise<void> {
    await client.renameConversation(id, String(fields.get("title")));
    await changed(id);
  }

  async function erase(id: string): Promise<void> {
    const hasSecond =
      id === openId
        ? open.hasComparison
        : id.startsWith("chat_") || list.data?.some((each) => each.id === id + SECOND_SIDE);
    if (hasSecond) await client.deleteConversation(id + SECOND_SIDE).catch(unlessMissing);
    await client.deleteConversation(id).catch(unlessMissing);
    if (id === openId) location.replace(chatLink());
    await changed(id);
    announce("The chat is deleted.");
  }

  const entries = entriesOf(list.data ?? [], open);
  return (
    <aside id="chats" aria-label="Chats" data-unfolded={isUnfolded}>
      <div class="row">
        <Button class="quiet narrow-only" aria-expanded={isUnfolded} onClick={() => setUnfolded(!isUnfolded)}>
          <Icon name="list" /> Chats
        </Button>
        <Button
          id="new-chat"
          onClick={() => {
            location.hash = chatLink();
            setUnfolded(false);
          }}
        >
          <Icon name="plus" /> New chat
        </Button>
      </div>
      <div class="entries">
        <ul>
          {entries.map((entry) => {
            const title = entry.title || "Untitled";
            return (
              <li key={entry.id}>
                <a href={chatLink(entry.id)} aria-current={entry.id === openId} onClick={() => setUnfolded(false)}>
                  <span dir="auto">{title}</span>
                  <small>
                    {moment(entry.updated_at)} · {entry.active_run_id ? "answering…" : costOf(entry)}
                  </small>
                </a>
                <div class="entry-actions">
                  <IconButton
                    icon="pencil"
                    label={`Rename ${title}`}
                    title="Rename"
                    onClick={() => setAsked({ to: "rename", entry })}
                  />
                  <IconButton
                    icon="trash"
                    label={`Delete ${title}`}
                    title="Delete"
                    onClick={() => setAsked({ to: "delete", entry })}
                  />
                </div>
              </li>
            );
          })}
        </ul>
        {list.error !== undefined ? (
          <div class="empty">
            <p title={errorMessage(list.error)}>The chats could not be listed.</p>
            <Button onClick={list.reload}>Try again</Button>
          </div>
        ) : (
          entries.length === 0 && <p class="empty">{list.data ? "Your chats will be listed here." : "Loading…"}</p>
        )}
        {list.more && (
          <Button class="quiet" onClick={list.more}>
            Show older chats
          </Button>
        )}
      </div>
      {asked?.to === "rename" && (
        <Dialog
          title="Rename this chat"
          action="Save"
          onSubmit={(fields) => rename(asked.entry.id, fields)}
          onClose={() => setAsked(undefined)}
        >
          <label>
            Title{" "}
            <input
              name="title"
              dir="auto"
              defaultValue={asked.entry.title}
              maxLength={200}
              autocomplete="off"
              required
            />
          </label>
        </Dialog>
      )}
      {asked?.to === "delete" && (
        <Dialog
          title="Delete this chat?"
          action="Delete"
          isDangerous
          onSubmit={() => erase(asked.entry.id)}
          onClose={() => setAsked(undefined)}
        >
          <p>
            <q dir="auto">{asked.entry.title}</q> is erased for good, with its messages and files. What it cost stays in
            Usage.
          </p>
        </Dialog>
      )}
    </aside>
  );
}

function costOf({ total_cost }: ConversationEntry): string {
  return total_cost === null ? "cost unknown" : dollars(total_cost);
}

/** Weir's list with each comparison as one chat, and with the open chat as it stands this moment. */
function entriesOf(listed: ConversationEntry[], { first, totalCost }: OpenChat): ConversationEntry[] {
  const byId = new Map(listed.map((entry) => [entry.id, entry]));
  const entries = listed.flatMap((entry) => {
    if (entry.id.endsWith(SECOND_SIDE)) return [];
    const { total_cost: secondCost = "0" } = byId.get(entry.id + SECOND_SIDE) ?? {};
    return { ...entry, total_cost: sumAmounts([entry.total_cost, secondCost]) };
  });
  if (totalCost === undefined || first.turns.length === 0) return entries;
  const known = byId.get(first.id);
  const live: ConversationEntry = {
    id: first.id,
    title: first.title ?? flatText(first.turns[0]?.prompt?.content).slice(0, 80),
    updated_at: known?.updated_at ?? first.turns.at(-1)?.run?.created_at ?? new Date().toISOString(),
    total_cost: totalCost,
    active_run_id: first.running?.id ?? null,
  };
  return known ? entries.map((entry) => (entry.id === live.id ? live : entry)) : [live, ...entries];
}
