import { newId } from "../client/index.ts";
import { ChatView } from "./chat/chat-view.ts";
import { byId } from "./dom.ts";
import { linkTo, settleRoute } from "./route.ts";
import { signIn, signOut } from "./session.ts";
import { showUsage } from "./usage/usage-view.ts";

const client = await signIn();
const chat = new ChatView(client);

function show(): void {
  const route = settleRoute();
  for (const view of ["chat", "usage"] as const) {
    const link = byId(`to-${view}`, HTMLAnchorElement);
    link.href = linkTo({ ...route, view });
    link.setAttribute("aria-current", view === route.view ? "page" : "false");
    byId(view, HTMLElement).hidden = view !== route.view;
  }
  document.title = route.view === "chat" ? "Weir playground" : "Usage · Weir playground";
  if (route.view === "chat") chat.open(route.conversation);
  else void showUsage(client);
}

byId("new-chat", HTMLButtonElement).addEventListener("click", () => {
  location.hash = linkTo({ view: "chat", conversation: newId("chat") });
});
byId("sign-out", HTMLButtonElement).addEventListener("click", signOut);
byId("menu", HTMLElement).hidden = false;
addEventListener("hashchange", show);
show();
