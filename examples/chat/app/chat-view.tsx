import { type Chat, useChat } from "@ai-sdk/react";
import { type ReactNode, useEffect, useState } from "react";
import type { WeirUIMessage } from "weir/ai-sdk";
import { Composer } from "./composer.tsx";
import { Message } from "./message.tsx";
import { openChat, transport } from "./weir.ts";

/** `demo/echo` is no model, so it has to be told when to cite and when to call. */
const STARTERS = {
  "A long answer, to stop or to reload": "Why is the sky blue?",
  "An answer with sources":
    "/cite https://en.wikipedia.org/wiki/Weir https://developers.cloudflare.com/durable-objects/",
  "A tool that asks first": '/call refund {"order": "A-1042", "dollars": 25}',
};

export function ChatView({ id, onChange }: { id: string; onChange(): void }): ReactNode {
  const [chat, setChat] = useState<Chat<WeirUIMessage> | Error>();
  useEffect(() => void openChat(id).then(setChat, setChat), [id]);
  if (chat instanceof Error)
    return (
      <p className="problem" role="alert">
        {chat.message}
      </p>
    );
  return chat && <OpenChat chat={chat} onChange={onChange} />;
}

function OpenChat({ chat, onChange }: { chat: Chat<WeirUIMessage>; onChange(): void }): ReactNode {
  const { messages, status, error, sendMessage, regenerate, stop, addToolApprovalResponse } = useChat({ chat });
  // Resumes an answer after a reload, and shows what other tabs and devices say.
  useEffect(() => transport.follow(chat, { onChange }), [chat, onChange]);

  const last = messages.at(-1);
  // A run's failure is shown on its answer. Any other error is this page's alone.
  const problem = error && error.message !== last?.metadata?.error?.message ? error.message : undefined;
  const isBusy = status === "submitted" || status === "streaming";
  return (
    <>
      <div className="scroller">
        <div className="messages">
          {messages.length === 0 && (
            <div className="welcome">
              <h1>Try one, then open this page in a second tab</h1>
              {Object.entries(STARTERS).map(([label, text]) => (
                <button type="button" key={label} onClick={() => sendMessage({ text })}>
                  {label}
                </button>
              ))}
            </div>
          )}
          {messages.map((message) => (
            <Message key={message.id} message={message} onAnswer={addToolApprovalResponse} />
          ))}
          {problem && (
            <p className="problem" role="alert">
              {problem}
            </p>
          )}
          {last && !isBusy && (error || last.metadata?.error) && (
            <div>
              <button type="button" onClick={() => regenerate()}>
                Try again
              </button>
            </div>
          )}
        </div>
      </div>
      <Composer isBusy={isBusy} onSend={sendMessage} onStop={stop} />
    </>
  );
}
