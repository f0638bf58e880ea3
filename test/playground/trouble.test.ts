import { describe, expect, test } from "vitest";
import { KEY, useWeir } from "../support/weir.ts";
import { chat, neverAnswers, refuses, says, stallsAfter } from "../support/wire.ts";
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

  test("a message that could not be sent comes back, and the error goes once Weir answers", async () => {
    const tab = await open();
    await tab.page.locator("#welcome").waitFor();
    await tab.page.route("**/v1/runs", (route) => route.fulfill({ status: 404, body: "No such site" }));
    await tab.send("Hi", "demo/echo");
    await tab.text("#chat-problem").toContain("No connection to Weir");
    await tab.page.evaluate(() => dispatchEvent(new Event("online")));
    await tab.text("#chat-problem").toBe("");
    expect(await tab.page.locator("#prompt").inputValue()).toBe("Hi");
  });

  test("a retry shows its wait until the provider is heard from", async () => {
    const model = weir.model(refuses(429, "Slow down.", { "retry-after": "1" }), neverAnswers);
    const tab = await open();
    await tab.send("Hi", model.target);
    await tab.text(".notices").toMatch(/^Retrying openai\/m\d+ after 1\.\d s Slow down\.$/);
    await (await model.call(1)).write(chat.text("Now"));
    await tab.text(".notices").toBe(`Retried ${model.target} Slow down.`);
  });

  test("a spent quota is not met with advice to wait", async () => {
    const tab = await open();
    await tab.send("Hi", weir.model(refuses(429, "No credit.", {}, { code: "insufficient_quota" })).target);
    await tab.text(".problem").toMatch(/^The provider's quota is spent.*Add credit/);
  });

  test("a token's limit on runs is named", async () => {
    const user = await weir.token({ user: "busy", max_concurrent_runs: 1 });
    const model = weir.model(stallsAfter("Half"));
    await user.start({ model: model.target });
    const tab = await open({ url: `${weir.runtime.url}/#key=${user.key}` });
    await tab.send("Hi", model.target);
    await tab.text("#chat-problem").toMatch(/^Too many runs at once.*max_concurrent_runs/);
  });

  test("a token that expires in use leads back to the form", async () => {
    const user = await weir.token({ user: "brief", expires_in: 1 });
    const tab = await open();
    await tab.button("Send").waitFor();
    await expect.poll(async () => (await user.json("GET", "/v1/usage")).status).toBe(401);
    // Signing in with the token itself would race its expiry.
    const headers = { authorization: `Bearer ${user.key}` };
    await tab.page.route("**/v1/**", (route) => route.continue({ headers }));
    await tab.send("Hi", "demo/echo");
    await tab.button("Sign in again").click();
    await tab.text("#sign-in-problem").toContain("expired");
    await tab.page.unrouteAll();
    await tab.page.getByLabel("Server key").fill(KEY);
    await tab.page.keyboard.press("Enter");
    await tab.button("Send").waitFor();
  });

  test("a link with a wrong key is refused aloud in a tab that is signed in", async () => {
    const tab = await open();
    await tab.button("Send").waitFor();
    await tab.page.goto(`${weir.runtime.url}/#key=wrong`);
    await tab.text(".problem:visible").toContain("The key was not accepted");
    expect(tab.page.url()).not.toContain("wrong");
  });
});
