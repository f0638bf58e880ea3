import type { VNode } from "preact";
import type { Api } from "./api.ts";
import { ChatView } from "./chat/chat-view.tsx";
import { ConsoleView } from "./console/console-view.tsx";
import { chatLink, linkTo, type Route, type View } from "./route.ts";
import { signOut } from "./session.tsx";
import { Button } from "./ui/buttons.tsx";
import { Icon } from "./ui/icon.tsx";

interface Props {
  api: Api;
  route: Route;
}

const NAMES: Record<View, string> = { chat: "Chat", usage: "Usage", runs: "Runs", users: "Users", keys: "Keys" };

export function titleOf(view: View): string {
  return view === "chat" ? "Weir playground" : `${NAMES[view]} · Weir console`;
}

export function Menu({ api, route }: Props): VNode {
  const views: View[] = api.isOperator ? ["chat", "usage", "runs", "users", "keys"] : ["chat", "usage", "runs"];
  return (
    <>
      <nav aria-label="Views">
        {views.map((view) => (
          <a
            key={view}
            id={`to-${view}`}
            href={view === "chat" ? chatLink(route.conversation) : linkTo(view)}
            aria-current={view === route.view && "page"}
          >
            {NAMES[view]}
          </a>
        ))}
      </nav>
      <Button id="sign-out" class="quiet" onClick={signOut}>
        <Icon name="leave" />
        <span class="wide-only">Sign out</span>
      </Button>
    </>
  );
}

/** The chat is only hidden behind the console, so that a draft and a streaming answer are there on return. */
export function Views({ api, route: { view, conversation, params } }: Props): VNode {
  return (
    <>
      <ChatView api={api} conversation={conversation} isShown={view === "chat"} />
      {view !== "chat" && <ConsoleView key={view} api={api} view={view} title={NAMES[view]} params={params} />}
    </>
  );
}
