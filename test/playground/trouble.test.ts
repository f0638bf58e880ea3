import { describe, expect, test } from "vitest";
import { useWeir } from "../support/weir.ts";
import { chat, says, stallsAfter } from "../support/wire.ts";
import { hasBrowser, useBrowser } from "./browser.ts";

describe.skipIf(!hasBrowser)("the playground when things go wrong", () => {
  const weir = useWeir();
  const open = useBrowser(weir);

  test.each([
    ["a refused connection", (route) => route.abort("connectionrefused")],
    ["a gateway's 502", (route) => route.fulfill({ status: 502, contentType: "text/html", body: "Bad gateway" })],
  ])("%s shows at once, and a message sent meanwhile stays in sight until it goes", async (_, fail) => {
    const tab = await open();
    await tab.page.locator("#welcome").waitFor();
    await tab.page.route("**/v1/**", fail);
    await tab.send("Still there?", weir.model(says("Back")).target);
    await tab.text("#outage").toBe("No connection to Weir. Trying again…");
    await tab.text(".prompt").toBe("Still there?");
    await tab.page.unrouteAll();
    await tab.text(".text").toBe("Back");
    await tab.text(".prompt").toBe("Still there?");
    expect(await tab.page.locator("#outage").textContent()).toBe("");
  });

  test("an answer that can no longer be followed does not claim to be coming, and reconnects", async () => {
    const model = weir.model(stallsAfter("Half"));
    const tab = await open();
    await tab.send("Hi", model.target);
    await tab.text(".text").toBe("Half");
    await tab.page.route("**/stream?*", (route) => route.fulfill({ status: 404, body: "No such site" }));
    await tab.page.reload();
    await tab.text(".state").toBe("Not connected");
    await tab.page.unrouteAll();
    await tab.button("Reconnect").click();
    await tab.text(".state").toBe("Answering");
    await model.calls[0].end(chat.text(" and on"), chat.end());
    await tab.text(".text").toBe("Half and on");
  });
});
