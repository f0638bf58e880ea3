import { type ReactNode, useCallback, useEffect, useRef, useState } from "react";
import { type ConversationEntry, newId } from "weir/client";
import { deleteChat, transport } from "./weir.ts";

/** The list hears of a run just after the run's watchers do, so it is read once more after this long. */
const SETTLE_MS = 1000;

interface List {
  chats: ConversationEntry[];
  problem: string | undefined;
  refresh(): void;
  /** Does something to a chat, and shows what came of it. */
  change(action: Promise<unknown>): void;
}

export function useChatList(): List {
  const [chats, setChats] = useState<ConversationEntry[]>([]);
  const [problem, setProblem] = useState<string>();
  const timer = useRef<number>(undefined);

  const change = useCallback(async (action?: Promise<unknown>): Promise<void> => {
    try {
      await action;
      setChats((await transport.client.listConversations()).data);
      setProblem(undefined);
    } catch (error) {
      setProblem((error as Error).message);
    }
  }, []);
  const refresh = useCallback((): void => {
    void change();
    clearTimeout(timer.current);
    timer.current = setTimeout(change, SETTLE_MS);
  }, [change]);

  useEffect(() => {
    void change();
    // Another tab may have begun a chat meanwhile.
    addEventListener("focus", refresh);
    return () => removeEventListener("focus", refresh);
  }, [change, refresh]);
  return { chats, problem, refresh, change };
}

export function ChatList({ list, openId }: { list: List; openId: string }): ReactNode {
  function startChat(): void {
    location.hash = newId("chat");
  }
  function rename({ id, title }: ConversationEntry): void {
    const wanted = prompt("A name for this chat", title)?.trim();
    if (wanted) list.change(transport.client.renameConversation(id, wanted));
  }
  function remove({ id, title }: ConversationEntry): void {
    if (confirm(`Delete "${title}"?`)) list.change(deleteChat(id).then(() => id === openId && startChat()));
  }
  return (
    <nav aria-label="Chats">
      <button type="button" onClick={startChat}>
        New chat
      </button>
      {list.problem && (
        <p className="problem" role="alert">
          {list.problem}
        </p>
      )}
      <ul>
        {list.chats.map((chat) => (
          <li key={chat.id}>
            <a href={`#${chat.id}`} aria-current={chat.id === openId ? "page" : undefined}>
              {chat.title || "Untitled"}
            </a>
            <button type="button" className="plain" aria-label={`Rename ${chat.title}`} onClick={() => rename(chat)}>
              ✎
            </button>
            <button type="button" className="plain" aria-label={`Delete ${chat.title}`} onClick={() => remove(chat)}>
              ×
            </button>
          </li>
        ))}
      </ul>
    </nav>
  );
}
