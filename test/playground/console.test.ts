import { describe, expect, inject, test } from "vitest";
import { KEY, PRICES, useWeir } from "../support/weir.ts";
import { chat, refuses, says, stallsAfter } from "../support/wire.ts";
import { hasBrowser, useBrowser } from "./browser.ts";

const ODD = "<img src=x> a/b&c=é#";
const PHONE = { viewport: { width: 360, height: 700 } };

const rowsOf = (tab, name) =>
  expect.poll(() =>
    tab.page
      .getByRole("table", { name })
      .locator("tbody tr")
      .evaluateAll((rows) => rows.map((row) => [...row.cells].map((cell) => cell.textContent).join("|"))),
  );
const like = (...patterns) => patterns.map((pattern) => expect.stringMatching(pattern));

async function visit(open, weir, link, options) {
  const tab = await open({ url: `${weir.runtime.url}/#key=${options?.key ?? KEY}`, viewport: options?.viewport });
  await tab.link(link).click();
  return tab;
}

describe.skipIf(!hasBrowser)("the console in Chromium", () => {
  const weir = useWeir();
  const open = useBrowser(weir);
  const reported = (runs) => expect.poll(async () => (await weir.json("GET", "/v1/admin/usage")).body.runs).toBe(runs);

  test("it starts empty, and then adds up all users exactly, with an unknown cost as unknown", async () => {
    const tab = await visit(open, weir, "Usage");
    await tab.text("#report").toContain("No runs in these days");
    const ada = await weir.token({ user: "ada" });
    const cached = (call) =>
      call.end(
        chat.text("b"),
        chat.finish(),
        chat.usage(100_000, 10_000, { prompt_tokens_details: { cached_tokens: 100_000 } }),
        chat.done,
      );
    const model = weir.model(says("a", chat, 0, 10_000), cached, refuses(400));
    const priced = { name: model.target, prices: { ...PRICES, cache_read_price_per_million: "1" } };
    for (const user of ["ada", "bob", "bob"]) await weir.as(user).run({ model: priced });
    const unpriced = weir.model(says("c")).target;
    await (await weir.token({ user: ODD })).run({ model: unpriced });
    await reported(4);

    await tab.button("7 days").click();
    await tab
      .text(".tiles")
      .toMatch(
        /^Spend\$0\.30 and 1 unpriced runRuns4 .*Error rate25% 1 failedTime to first token[\d.]+ m?s .*Saved by caching\$0\.10 /,
      );
    await rowsOf(tab, "By user").toEqual(
      like(/^bob\|2\|50%\|.*\|\$0\.20$/, /^ada\|1\|0%\|.*\|\$0\.10$/, `^${ODD}\\|1\\|.*\\|unknown$`),
    );
    const bar = () => tab.page.getByRole("img").getAttribute("aria-label");
    expect(await bar()).toContain(`\n${model.target}: $0.30\n${unpriced}: unknown`);
    await tab.button("By user").click();
    await expect.poll(bar).toContain(`\nbob: $0.20\nada: $0.10\n${ODD}: unknown`);
    await tab.link("bob").click();
    await tab.text(".tiles").toMatch(/^Spend\$0\.20Runs2 /);

    await tab.link("Users").click();
    await rowsOf(tab, "Users").toEqual(
      like(/^bob\|active\|\$0\.20\|/, /^ada\|/, `^${ODD}\\|active\\|unknown\\|unknown\\|unknown\\|`),
    );

    const own = await visit(open, weir, "Runs", { key: ada.key });
    await rowsOf(own, "Runs").toEqual(like(/\|completed\|.*\|\$0\.10$/));
    expect(await own.page.getByRole("navigation").getByRole("link").allTextContents()).toEqual([
      "Chat",
      "Usage",
      "Runs",
    ]);
    await own.page.goto(`${weir.runtime.url}/#usage&user=bob`);
    await own.text(".tiles").toMatch(/^Spend\$0\.10Runs1 /);
    await own.page.goto(`${weir.runtime.url}/#keys`);
    await own.text(".console").toContain("Only a server key");
  });

  test("another user's run appears, is filtered, streams with its attempts, and is stopped by keyboard", async () => {
    const tab = await visit(open, weir, "Runs", PHONE);
    const model = weir.model(refuses(503, "<b>Busy</b>"), stallsAfter("Half"));
    await tab.page.getByLabel("Model", { exact: true }).filter({ visible: true }).fill(model.target);
    await tab.text(".console .empty").toContain("No run matches");
    await (await weir.token({ user: ODD })).start({ model: model.target });
    await rowsOf(tab, "Runs").toEqual(like(`\\|${ODD}\\|running\\|pending`));
    expect(await tab.page.locator(".console").evaluate((view) => view.scrollWidth)).toBe(360);

    await tab.link(model.target).press("Enter");
    await tab.text(".console .text").toBe("Half");
    await model.calls[1].write(chat.text(" more"));
    await tab.text(".console .text").toBe("Half more");
    await rowsOf(tab, "Attempts").toEqual(like(/503 provider_error: <b>Busy<\/b>\|failed/, /\|running\|/));
    await tab.page.keyboard.press("Tab");
    await tab.page.keyboard.press("Enter");
    expect(await model.calls[1].closed).toEqual({ byWeir: true });
    await tab.text(".heading .state").toBe("cancelled");
    await tab.page.reload();
    await tab.text(".console .text").toBe("Half more");
    await tab.text("dl.facts").toMatch(/^Costunknown/);
    await tab.text("[aria-label=Warnings]").toContain("price");

    await tab.link("All runs").click();
    await rowsOf(tab, "Runs").toEqual(like(/\|cancelled\|/));
    await tab.page.getByLabel("Status").selectOption("failed");
    await tab.text(".console .empty").toContain("No run matches");
  });

  test("a user is blocked, unblocked, has tokens revoked and held money cleared, and is erased, each after a question", async () => {
    const name = `${ODD}2`;
    const user = await weir.token({ user: name });
    const { id } = await user.run({ model: weir.model(says("Hi")).target });
    const status = async () => (await user.json("GET", "/v1/usage")).status;
    const tab = await visit(open, weir, "Users");
    await tab.page.getByLabel("Find a user").fill("é#2");
    await rowsOf(tab, "Users").toHaveLength(1);
    await tab.link(name).click();
    async function press(label, answer = label) {
      await tab.button(label).click();
      await tab.text("dialog h2").toContain(name);
      await tab.confirm(answer);
    }

    await press("Block", "Cancel");
    expect(await status()).toBe(200);
    await press("Block");
    await tab.text(".heading .state").toBe("blocked");
    expect(await status()).toBe(403);
    await press("Unblock");
    expect(await status()).toBe(200);
    await press("Revoke tokens");
    expect(await status()).toBe(401);
    const clearing = tab.page.waitForResponse((response) => response.request().postData() === '{"clear_held":true}');
    await press("Clear held");
    expect((await clearing).status()).toBe(200);
    await press("Erase");
    await expect
      .poll(async () => (await weir.json("GET", `/v1/runs/${id}?user=${encodeURIComponent(name)}`)).status)
      .toBe(404);
    await tab.link("Usage").click();
    await tab.text("#report").toContain("Erased users");
  });

  test("a key is made with its limits, shown once, and revoked", async () => {
    const tab = await visit(open, weir, "Keys", PHONE);
    await tab.text(".console .empty").toContain("No keys yet");
    await tab.button("Create key").click();
    const field = (label) => tab.page.getByRole("dialog").getByLabel(label, { exact: true });
    await field("Name").fill("<b>Editor</b>");
    await field("User").fill("default");
    await field("Budget in dollars").fill("20.000000000000000001");
    await tab.button("Create").click();
    await tab.text("dialog .problem").toContain("server key's own user");
    await field("User").fill("cy");
    await tab.page.keyboard.press("Enter");
    const key = await tab.page.getByRole("group", { name: "New key" }).textContent();
    expect((await weir.withKey(key).usage()).budget).toMatchObject({ limit: "20.000000000000000001", period: "month" });
    await tab.confirm("Done");
    await rowsOf(tab, "Keys").toEqual(like(/^<b>Editor<\/b>.*\|cy\|\$20\.0{17}1 a month\|never/));
    const traces = await tab.page.evaluate(() =>
      JSON.stringify([document.body.innerHTML, location.href, sessionStorage, localStorage]),
    );
    expect(traces).not.toContain(key);

    await tab.button("Revoke <b>Editor</b>").click();
    await tab.confirm("Revoke");
    await tab.text("h1:focus").toBe("Keys");
    await tab.text(".console .empty").toContain("No keys yet");
    expect((await weir.withKey(key).json("GET", "/v1/usage")).status).toBe(401);
  });

  test("a report shows that it is loading, says why it failed, and can be tried again", async () => {
    const tab = await open();
    const held = Promise.withResolvers();
    await tab.page.route("**/v1/admin/usage?*", async (route) => {
      await held.promise;
      await route.fulfill({
        status: 503,
        json: { error: { code: "overloaded", message: "The database does not answer." } },
      });
    });
    await tab.link("Usage").click();
    await tab.text("#report").toBe("Loading…");
    held.resolve();
    await tab.text("#report [role=alert]").toContain("The database does not answer.");
    await tab.page.unrouteAll({ behavior: "wait" });
    await tab.button("Try again").click();
    await tab.text("#report [role=alert]").toBe("");
  });
});

describe.skipIf(!hasBrowser)("the console with no D1 database", () => {
  const weir = useWeir(() => ({ worker: { ...inject("bundles").main, d1Databases: [] } }));
  const open = useBrowser(weir);

  test("each view names the binding, and shows what it can without it", async () => {
    const model = weir.model(says("Hi"), says("Hi"), stallsAfter("Half"));
    for (const caller of [weir, weir.as("ada")]) await caller.run({ model: model.priced });
    await weir.as("ada").start({ model: model.priced });
    const tab = await visit(open, weir, "Usage");
    await tab.text(".tiles").toMatch(/^Spend\$0\.00007Runs1 /);
    for (const view of ["Usage", "Keys", "Users", "Runs"]) {
      await tab.link(view).click();
      await tab.text(`#${view.toLowerCase()} .notice`).toContain("WEIR_DB");
    }
    await tab.page.getByLabel("User", { exact: true }).fill("ada");
    await rowsOf(tab, "Runs").toEqual(like(/\|running\|/, /\|completed\|/));
    await tab.link("Users").click();
    await tab.page.getByLabel("Find a user").fill("ada");
    await tab.page.getByRole("link", { name: /^Open/ }).click();
    await tab.text(".tiles").toContain("In all$0.00007");
  });
});
