import { render } from "preact";
import { Menu, titleOf, Views } from "./app.tsx";
import { type Route, settleRoute } from "./route.ts";
import { signIn } from "./session.tsx";
import { byId } from "./ui/dom.ts";

const api = await signIn();
let route: Route | undefined;

function show(): void {
  route = settleRoute(route);
  document.title = titleOf(route.view);
  render(<Menu api={api} route={route} />, byId("menu", HTMLElement));
  render(<Views api={api} route={route} />, byId("views", HTMLElement));
}

addEventListener("hashchange", show);
show();
