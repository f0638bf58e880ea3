import { WeirClient, WeirError } from "../client/index.ts";
import { byId, fill } from "./dom.ts";
import { watchedFetch } from "./outage.ts";
import { BASE_URL, recall, remember } from "./place.ts";
import { refusalView } from "./problem.ts";
import { takeKeyFromAddress } from "./route.ts";
import { hear, tell } from "./tabs.ts";

/** Long enough for an open tab to lend its key before the form flashes up. */
const LEND_WAIT_MS = 250;

let current: string | undefined;

/** Resolves once there is a key that Weir accepts: from the link, this tab's storage, another tab or the form. */
export function signIn(): Promise<WeirClient> {
  const form = byId("sign-in", HTMLFormElement);
  const field = byId("key", HTMLInputElement);
  const { promise, resolve } = Promise.withResolvers<WeirClient>();

  function showForm(): void {
    if (current || !form.hidden) return;
    form.hidden = false;
    field.focus();
  }

  async function offer(key: string): Promise<void> {
    try {
      await new WeirClient({ url: BASE_URL, key, maxRetries: 2 }).listRuns({ limit: 1 });
    } catch (error) {
      if (error instanceof WeirError && error.code === "unauthorized" && key === recall("sessionStorage", "key"))
        remember("sessionStorage", "key", undefined);
      fill(byId(current ? "chat-problem" : "sign-in-problem", HTMLElement), refusalView(error));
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
    resolve(new WeirClient({ url: BASE_URL, key, fetch: watchedFetch }));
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
