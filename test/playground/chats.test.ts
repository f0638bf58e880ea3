import { afterAll, describe, expect, test } from "vitest";
import { serves } from "../support/catalog.ts";
import { startMcpServer } from "../support/mcp-server.ts";
import { PRICES, useWeir } from "../support/weir.ts";
import { callsTools, chat, says, stallsAfter } from "../support/wire.ts";
import { hasBrowser, useBrowser } from "./browser.ts";

const entry = (name, more) => ({
  name,
  cost: { input: 0.25, output: 2 },
  limit: { context: 400_000, output: 8000 },
  ...more,
});
const CATALOGUE = {
  groq: {
    models: {
      "old-mini": entry("Old", { status: "deprecated" }),
      "aged-mini": entry("Aged", { release_date: "2023-01-01" }),
      "text-embedding-9": entry("Embedding"),
      "whisper-9": entry("Speech"),
      "new-mini": entry("New", {
        release_date: "2026-01-01",
        modalities: { input: ["text", "image"], output: ["text"] },
      }),
    },
  },
};

describe.skipIf(!hasBrowser)("chats in the playground", () => {
  const starting = startMcpServer();
  afterAll(async () => (await starting).close());
  const weir = useWeir(async (_, provider) => {
    provider.on("/api.json", serves(CATALOGUE));
    const prices = Object.fromEntries(Array.from({ length: 20 }, (_, n) => [`m${n + 1}`, PRICES]));
    const mcp_servers = { library: { url: (await starting).url, needs_approval: true } };
    return { config: { providers: { openai: { prices } }, mcp_servers }, env: { GROQ_API_KEY: "groq-secret" } };
  });
  const open = useBrowser(weir);
  const heard = (call) => call.body.messages.map(({ content }) => content);

  async function openAs(name, options) {
    const user = await weir.token({ user: name });
    return Object.assign(await open({ url: `${weir.runtime.url}/#key=${user.key}`, ...options }), { user });
  }

  test("the picker has current chat models with their prices, and never starts on a retired one", async () => {
    await expect.poll(async () => JSON.stringify((await weir.json("GET", "/v1/models")).body)).toContain("old-mini");
    const tab = await open();
    const picker = tab.page.locator("#model");
    await expect.poll(() => picker.inputValue()).toBe("groq/new-mini");
    await picker.fill("groq");
    await tab.text("#models [id] > span").toBe("groq/new-minigroq/aged-mini");
    await tab.text("#model-0").toBe("groq/new-mini $0.25 in · $2.00 out New · 400K context · image");
    await picker.fill("groq/old-mini");
    await tab.page.reload();
    await expect.poll(() => picker.inputValue()).toBe("groq/new-mini");
  });

  test("regenerating replaces the last answer, with the options as they now are, in both tabs", async () => {
    const model = weir.model(says("One"), says("Two"), says("Three"), says("Four"));
    const tab = await open();
    await tab.send("A", model.target);
    await tab.figures();
    await tab.send("B");
    await tab.figures(1);
    const second = await tab.another();
    await second.figures(1);
    await tab.button("Options").click();
    await tab.page.getByLabel("Temperature").fill("0");
    await tab.page.getByLabel("Token limit").fill("64");
    await tab.button("Regenerate").click();
    for (const each of [tab, second]) await each.text(".prompt, .text p").toBe("AOneBThree");
    expect(heard(model.calls[2])).toEqual(["A", "One", "B"]);
    expect(model.calls[2].body).toMatchObject({ temperature: 0, max_completion_tokens: 64 });
    await tab.text("#total").toBe("Chat total $0.00021");

    await tab.page.getByLabel("Temperature").fill("3");
    await tab.send("C");
    await tab.page.locator("#temperature:focus").fill("1");
    await tab.button("Send").click();
    await tab.text(".prompt, .text p").toBe("AOneBThreeCFour");
  });

  test("calls wait for approval across a reload, and only the approved one runs", async () => {
    const model = weir.model((call) => {
      const { name } = call.body.tools.map((tool) => tool.function).find((tool) => tool.name.includes("search"));
      return callsTools([name, { query: "yes" }], [name, { query: "no" }])(call);
    }, says("Done"));
    const tab = await open();
    await tab.button("Options").click();
    await tab.page.getByLabel("Server tools").fill("library");
    await tab.send("Search", model.target);
    await tab.text(".approval").toMatch(/"yes".*"no"/s);
    await tab.page.reload();
    await tab.button("Approve").first().click();
    await tab.button("Decline").last().click();
    for (const _ of ["live", "reloaded"]) {
      await tab.text(".text").toBe("Done");
      await tab.text(".tool").toMatch(/done.*Found yes.*declined/s);
      await tab.text("#total").toBe("Chat total $0.00014");
      expect(await tab.button("Approve").count()).toBe(0);
      await tab.page.reload();
    }
    expect(heard(model.calls[1]).slice(2)).toEqual(["Found yes", expect.stringContaining("declined")]);
  });

  test("two models answer side by side, each from its own history, and Stop ends both", async () => {
    const left = weir.model(says("Shared"), says("Left"), stallsAfter("More left"));
    const right = weir.model(says("Right", chat, 20, 10), stallsAfter("More right"));
    const tab = await openAs("comparer");
    await tab.send("A", left.target);
    await tab.figures();
    await tab.button("Compare").click();
    await tab.page.getByRole("combobox", { name: "Second model" }).fill(right.target);
    await tab.send("B");
    await tab.text(".figures", 1).toMatch(/Cost\$0\.00007Time[\d.]+ m?s.*Cost\$0\.00014Time[\d.]+ m?s$/);
    const [a, b] = await Promise.all((await tab.turn(1).locator(".answer").all()).map((each) => each.boundingBox()));
    expect([a.y === b.y, a.x + a.width < b.x]).toEqual([true, true]);
    await tab.text("#total").toBe("Chat total $0.00028");

    const second = await tab.another();
    await second.text(".text p").toBe("SharedLeftRight");
    await second.page.getByRole("combobox", { name: "Second model" }).waitFor();
    await second.send("C");
    await tab.text(".text p", 2).toBe("More leftMore right");
    expect(heard(left.calls[2])).toEqual(["A", "Shared", "B", "Left", "C"]);
    expect(heard(right.calls[1])).toEqual(["A", "Shared", "B", "Right", "C"]);
    await tab.button("Stop").click();
    for (const call of [left.calls[2], right.calls[1]]) expect(await call.closed).toEqual({ byWeir: true });
    await expect.poll(() => tab.page.evaluate(() => document.activeElement.id)).toBe("prompt");

    await tab.text("#chats li span").toBe("A");
    await tab.button("Delete A").click();
    await tab.confirm("Delete");
    expect((await tab.user.json("GET", "/v1/conversations")).body.data).toEqual([]);
    await second.text("#turns").toBe("");
  });

  test("on a phone, chats are listed, opened, renamed and deleted, and another caller's run is followed", async () => {
    const model = weir.model(says("Old"), says("New"), stallsAfter("Elsewhere"));
    const tab = await openAs("lister", { viewport: { width: 360, height: 700 } });
    await tab.user.run({ model: model.target, conversation: "from-curl", prompt: "<b>First</b>" });
    await tab.send("Second", model.target);
    await tab.figures();
    await tab.button("Chats").click();
    await tab.text("#chats li span").toBe("Second<b>First</b>");
    await tab.button("Rename <b>First</b>").click();
    await tab.page.getByLabel("Title").fill("Kept");
    await tab.confirm("Save");
    await tab.button("Delete Second").click();
    await tab.confirm("Cancel");
    await tab.button("Delete Second").click();
    await tab.confirm("Delete");
    await tab.text("#chats li span").toBe("Kept");

    await tab.page.getByRole("link", { name: "Kept" }).click();
    await tab.figures();
    await tab.user.start({ model: model.target, conversation: "from-curl", prompt: "Third" });
    await tab.text(".prompt, .text p").toBe("<b>First</b>OldThirdElsewhere");
    expect(await tab.page.evaluate(() => document.body.scrollWidth)).toBe(360);
  });
});
