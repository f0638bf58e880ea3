import { type ReactNode, StrictMode, useEffect, useState } from "react";
import { createRoot } from "react-dom/client";
import { newId } from "weir/client";
import { ChatList, useChatList } from "./chat-list.tsx";
import { ChatView } from "./chat-view.tsx";

/** The open chat's id is in the address, so a reload or a copied link opens the same one. */
function idInAddress(): string {
  if (!location.hash.slice(1)) history.replaceState(null, "", `#${newId("chat")}`);
  return location.hash.slice(1);
}

function App(): ReactNode {
  const [id, setId] = useState(idInAddress);
  const list = useChatList();
  useEffect(() => {
    const onHashChange = (): void => setId(idInAddress());
    addEventListener("hashchange", onHashChange);
    return () => removeEventListener("hashchange", onHashChange);
  }, []);
  return (
    <>
      <ChatList list={list} openId={id} />
      <main>
        <ChatView key={id} id={id} onChange={list.refresh} />
      </main>
    </>
  );
}

createRoot(document.getElementById("root") as HTMLElement).render(
  <StrictMode>
    <App />
  </StrictMode>,
);
