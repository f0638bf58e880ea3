import { render } from "preact";
import { WeirError } from "../client/index.ts";
import { Api } from "./api.ts";
import { recall, remember } from "./place.ts";
import { takeKeyFromAddress } from "./route.ts";
import { hear, tell } from "./tabs.ts";
import { Button } from "./ui/buttons.tsx";
import { byId } from "./ui/dom.ts";
import { Refusal } from "./ui/problem.tsx";

/** Long enough for an open tab to lend its key before the form flashes up. */
const LEND_WAIT_MS = 250;

let current: string | undefined;

/** Resolves once there is a key that Weir accepts: from the link, this tab's storage, another tab or the form. */
export function signIn(): Promise<Api> {
  const form = byId("sign-in", HTMLFormElement);
  const field = byId("key", HTMLInputElement);
  const { promise, resolve } = Promise.withResolvers<Api>();

  function showForm(): void {
    if (current || !form.hidden) return;
    form.hidden = false;
    field.focus();
  }

  async function offer(key: string): Promise<void> {
    try {
      await new Api(key).get("/runs", { limit: 1 });
    } catch (error) {
      if (error instanceof WeirError && error.code === "unauthorized" && key === recall("sessionStorage", "key"))
        remember("sessionStorage", "key", undefined);
      const place = byId(current ? "link-problem" : "sign-in-problem", HTMLElement);
      const dismiss = current && <Button onClick={() => render(null, place)}>Dismiss</Button>;
      render(<Refusal error={error}>{dismiss}</Refusal>, place);
      return showForm();
    }
    const isFirst = current === undefined;
    if (!isFirst && current === key) return;
    current = key;
    remember("sessionStorage", "key", key);
    // What is on the page belongs to the other key's user.
    if (!isFirst) return location.reload();
    field.value = "";
    form.hidden = true;
    tell({ type: "key", key });
    resolve(new Api(key));
  }

  form.addEventListener("submit", (event) => {
    event.preventDefault();
    void offer(field.value.trim());
  });
  // A link pasted into an open tab changes only the fragment.
  addEventListener("hashchange", () => {
    const key = takeKeyFromAddress();
    if (key) void offer(key);
  });

  const own = takeKeyFromAddress() ?? recall("sessionStorage", "key");
  let mayBorrow = !own;
  hear((news) => {
    if (news.type === "key_wanted" && current) tell({ type: "key", key: current });
    if (news.type === "signed_out" && current) forget();
    if (news.type === "key" && mayBorrow && !current) {
      mayBorrow = false;
      void offer(news.key);
    }
  });
  if (own) void offer(own);
  else {
    tell({ type: "key_wanted" });
    setTimeout(() => mayBorrow && showForm(), LEND_WAIT_MS);
  }
  return promise;
}

/** Signs out every tab, since any that kept the key would lend it back. */
export function signOut(): void {
  tell({ type: "signed_out" });
  forget();
}

function forget(): void {
  current = undefined;
  remember("sessionStorage", "key", undefined);
  location.reload();
}
