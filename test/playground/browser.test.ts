import { execFile } from "node:child_process";
import { createServer, request as forward } from "node:http";
import { promisify } from "node:util";
import { describe, expect, onTestFinished, test } from "vitest";
import { KEY, PRICES, useWeir } from "../support/weir.ts";
import { callsTools, chat, refuses, says, stallsAfter } from "../support/wire.ts";
import { hasBrowser, useBrowser } from "./browser.ts";

describe.skipIf(!hasBrowser)("the playground in Chromium", () => {
  // The scripted provider names its models m1, m2 and so on.
  const prices = Object.fromEntries(Array.from({ length: 40 }, (_, n) => [`m${n + 1}`, PRICES]));
  const weir = useWeir({
    worker: "tools",
    config: { providers: { openai: { prices } } },
    env: { ANTHROPIC_API_KEY: undefined },
  });
  const open = useBrowser(weir);

  async function streaming(...later) {
    const model = weir.model(stallsAfter("Half"), ...later);
    const tab = await open();
    await tab.send("Hi", model.target);
    await tab.text(".text", 0).toBe("Half");
    return { tab, model, call: await model.call() };
  }

  test("streams Markdown, then shows the figures and the total", async () => {
    const { tab, call } = await streaming();
    await call.write(chat.text(" **bold**"));
    await tab.text(".text strong").toBe("bold");
    await call.end(chat.end(10, 5));
    expect(await tab.figures()).toMatchObject({
      first: expect.stringMatching(/^[\d.]+ m?s$/),
      tokens: "10 in, 5 out",
      cost: "$0.00007",
    });
    await tab.text("#total").toBe("Chat total $0.00007");
    await tab.text("[role=status]").toBe("Done. Half bold");
    expect(await tab.button("Stop").isVisible()).toBe(false);
  });

  test.each([
    ["Stop", (tab) => tab.button("Stop").click()],
    ["Esc", (tab) => tab.page.keyboard.press("Escape")],
  ])("%s closes the provider's connection and leaves the partial", async (_, stop) => {
    const { tab, call } = await streaming();
    await stop(tab);
    expect(await call.closed).toEqual({ byWeir: true });
    expect((await tab.figures()).cost).toMatch(/^\$0\.\d+ \(estimated\)$/);
    await tab.text(".state").toBe("Cancelled");
    await tab.text(".text").toBe("Half");
  });

  test("sending interrupts, and the model is shown its partial", async () => {
    const { tab, model, call } = await streaming(says("Second"));
    await tab.send("No, this");
    expect(await call.closed).toEqual({ byWeir: true });
    await tab.text(".text", 1).toBe("Second");
    await tab.text(".state", 0).toBe("Cancelled by the next message");
    expect(model.calls[1].body.messages.map(({ content }) => content)).toEqual(["Hi", "Half", "No, this"]);
  });

  test("a reload carries on, and earlier answers keep their figures and chunks", async () => {
    const { tab, model, call } = await streaming(stallsAfter("Again"));
    await call.end(chat.end());
    const figures = await tab.figures();
    await tab.send("More");
    await tab.text(".text", 1).toBe("Again");
    await tab.page.reload();
    await tab.text(".text", 1).toBe("Again");
    await model.calls[1].end(chat.text(" and on"), chat.end());
    await tab.text(".text", 1).toBe("Again and on");
    expect(await tab.figures(0)).toEqual(figures);
    await tab.text("#total").toBe("Chat total $0.00014");
    await tab.button("Inspect").first().click();
    await tab.text(".chunks", 0).toMatch(/"type":"start".*"text":"Half".*"type":"done"/s);
    await tab.text(".curl", 0).toContain(`"model":"${model.target}"`);
    expect(model.calls).toHaveLength(2);
  });

  test("an answer whose run is gone keeps its tokens and cost", async () => {
    const { tab, call } = await streaming();
    await call.end(chat.end());
    await tab.figures();
    const id = `${tab.page.url().split("=")[1]}.1`;
    await expect.poll(async () => (await weir.json("GET", "/v1/runs")).body.data[0]?.id).toBe(id);
    await weir.json("DELETE", `/v1/runs/${id}`);
    await tab.page.reload();
    expect(await tab.figures()).toEqual({
      first: "unknown",
      speed: "unknown",
      tokens: "10 in, 5 out",
      cost: "$0.00007",
    });
  });

  test("a second tab is signed in, follows the run, stops it and starts the next", async () => {
    const { tab, call } = await streaming(says("Next"));
    const second = await tab.another();
    await second.text(".text").toBe("Half");
    await call.write(chat.text(" more"));
    await second.text(".text").toBe("Half more");
    await second.button("Stop").click();
    expect(await call.closed).toEqual({ byWeir: true });
    await tab.text(".state", 0).toBe("Cancelled");
    await second.send("From the second");
    await tab.text(".text", 1).toBe("Next");
  });

  test("when two tabs send at once, both messages get a turn", async () => {
    const model = weir.model(says("One"), says("Two"));
    const tab = await open();
    const held = Promise.withResolvers();
    await tab.page.route("**/v1/runs", held.resolve, { times: 1 });
    await tab.send("Slow", model.target);
    const create = await held.promise;
    const second = await tab.another();
    await second.send("Quick", model.target);
    await second.figures();
    await create.continue();
    for (const each of [tab, second]) {
      await each.text(".prompt, .text p").toBe("QuickOneSlowTwo");
      expect((await each.figures(1)).cost).toBe("$0.00007");
    }
  });

  test("the key leaves the address, is stored for the tab only, and signing out reaches every tab", async () => {
    const tab = await open();
    const second = await tab.another();
    await second.button("Send").waitFor();
    expect(tab.page.url()).not.toContain(KEY);
    expect(JSON.stringify(await tab.page.context().storageState({ indexedDB: true }))).not.toContain(KEY);
    await second.button("Sign out").click();
    for (const { page } of [tab, second]) {
      await page.getByLabel("Server key").waitFor();
      expect(await page.evaluate(() => JSON.stringify(sessionStorage))).not.toContain(KEY);
    }
  });

  test("a wrong key is explained, and the form takes the right one", async () => {
    const tab = await open({ url: `${weir.runtime.url}/#key=wrong` });
    await tab.text("#sign-in-problem").toContain("WEIR_API_KEYS");
    await tab.page.getByLabel("Server key").fill(KEY);
    await tab.page.keyboard.press("Enter");
    await tab.send("Hello there", "demo/echo");
    await tab.text(".text").toContain("[demo/echo");
  });

  test("HTML stays text, only web links are links, and no image loads", async () => {
    const tags = [
      "<script>window.ran = 1</script>",
      '<img src="/x" onerror="window.ran = 1">',
      'Inline <a href="javascript:window.ran=1">tag</a> <code><svg onload="window.ran=1"></code>',
      '<style>body{display:none}</style><iframe src="/health"></iframe><form id="composer"></form>',
    ];
    const links = [
      "[a](javascript:window.ran=1) [b](JaVa&#83;cript:window.ran=1) <javascript:window.ran=1>",
      "[c](data:text/html,x) [d](#key=other) [e](//127.0.0.1:1/) [safe](http://127.0.0.1:1/safe)",
      '![pixel" onerror="x](http://127.0.0.1:1/pixel.png)',
    ];
    const tab = await open();
    await tab.send("<b>Hi</b>", weir.model(says([...tags, ...links].join("\n\n"))).target);
    await tab.figures();
    for (const tag of tags) await tab.text(".text").toContain(tag);
    await tab.text(".prompt").toBe("<b>Hi</b>");
    const elements = await tab.page
      .locator(".text :not(p)")
      .evaluateAll((all) => all.map((each) => [each.localName, each.href, each.getAttributeNames().join()]));
    expect(elements).toEqual([
      ["a", "http://127.0.0.1:1/safe", "href,target,rel"],
      ["a", "http://127.0.0.1:1/pixel.png", "href,target,rel"],
    ]);
    expect(await tab.page.evaluate(() => window.ran)).toBeUndefined();
  });

  test("shows retries, a fallback, reasoning and tools, live and after a reload", async () => {
    weir.provider.on("/tool/weather", (call) => call.reply(200, { sky: "clear" }));
    const first = weir.model(refuses(503, "Overloaded."));
    const second = weir.model(callsTools(["probe", { name: "weather" }]), (call) =>
      call.end(chat.delta({ reasoning_content: "Let me think." }), chat.text("Clear."), chat.end()),
    );
    const tab = await open();
    await tab.button("Options").click();
    await tab.page.getByLabel("System prompt").fill("Be brief.");
    await tab.page.getByLabel("Fallbacks").fill(second.target);
    await tab.page.getByLabel("Server tools").fill("probe");
    await tab.send("Weather?", first.target);
    for (const _ of ["live", "reloaded"]) {
      await tab.figures();
      await tab.text(".notices").toContain(`Retried ${first.target}`);
      await tab.text(".notices").toContain(`Fell back from ${first.target} to ${second.target}`);
      await tab.text(".tool").toMatch(/probe.*done.*"weather".*"clear"/s);
      await tab.text(".text").toBe("Clear.");
      expect(await tab.page.getByText("Let me think.", { exact: true }).isVisible()).toBe(false);
      await tab.page.locator(".reasoning:visible summary").press("Enter");
      expect(await tab.page.getByText("Let me think.", { exact: true }).isVisible()).toBe(true);
      await tab.page.reload();
    }
    expect(second.calls[0].body.messages[0].content).toBe("Be brief.");
  });

  test("the curl line has no key, and adds a turn that has its figures", async () => {
    const model = weir.model(says("Fine"), says("Again", chat, 20, 7));
    const tab = await open();
    await tab.send("It's $HOME", model.target);
    await tab.figures();
    await tab.button("Inspect").click();
    const line = await tab.page.locator(".curl").textContent();
    expect(await tab.page.content()).not.toContain(KEY);
    const { stdout } = await promisify(execFile)("sh", ["-c", line], {
      env: { PATH: process.env.PATH, WEIR_KEY: KEY },
    });
    expect(stdout).toContain('"type":"done"');
    expect(model.calls[1].body.messages.at(-1).content).toBe("It's $HOME");
    await expect.poll(async () => (await weir.json("GET", "/v1/runs")).body.data[0].usage.output_tokens).toBe(7);
    await tab.page.reload();
    expect(await tab.figures(1)).toMatchObject({ first: expect.stringMatching(/s$/), tokens: "20 in, 7 out" });
    await tab.text(".model", 1).toBe(model.target);
  });

  test("a refusal names the secret and gives the message back; a failure says what to do", async () => {
    const tab = await open();
    await tab.send("Hello", "anthropic/claude");
    await tab.text("#chat-problem").toContain("ANTHROPIC_API_KEY");
    expect(await tab.page.locator("#prompt").inputValue()).toBe("Hello");
    await tab.send("Hello", weir.model(refuses(401, "Bad key.")).target);
    await tab.text(".problem").toMatch(/^The provider refused Weir's key.*Bad key.*OPENAI_API_KEY/);
    expect(await tab.page.getByRole("article").count()).toBe(1);
  });

  test("the picker works by keyboard, and its Esc does not stop the answer", async () => {
    const { tab, call } = await streaming();
    const picker = tab.page.locator("#model");
    await picker.fill("echo");
    await tab.text("#models").toContain("demo/echo");
    for (const key of ["ArrowDown", "Enter", "ArrowDown", "Escape"]) await picker.press(key);
    expect(await picker.inputValue()).toBe("demo/echo");
    await call.end(chat.end());
    expect((await tab.figures()).cost).toBe("$0.00007");
  });

  test("usage adds money exactly, and shows an unknown cost as unknown", async () => {
    const user = await weir.token({ user: "ada" });
    const model = weir.model(says("a", chat, 0, 10_000), says("b", chat, 0, 20_000));
    for (const _ of [1, 2]) await user.run({ model: model.target });
    weir.provider.on("unpriced", says("c"));
    const tab = await open({ url: `${weir.runtime.url}/#key=${user.key}`, viewport: { width: 360, height: 700 } });
    await tab.send("Hi", "openai/unpriced");
    expect((await tab.figures()).cost).toBe("unknown");
    await tab.text("#total").toBe("Chat total unknown");
    await expect.poll(async () => (await user.usage()).runs).toBe(3);
    await tab.page.getByRole("link", { name: "Usage" }).click();
    await tab.text(".tiles").toContain("$0.30 and 1 unpriced run");
    expect(await tab.page.getByRole("img").getAttribute("aria-label")).toContain("openai/unpriced: unknown");
    expect(await tab.page.evaluate(() => document.body.scrollWidth)).toBe(360);
    await tab.page.getByRole("link", { name: "openai/unpriced" }).click();
    await tab.page.locator(".text").waitFor();
  });

  test.each(["/ai", "/ai/"])("works under the path %s", async (path) => {
    const proxy = createServer((request, response) => {
      if (!request.url.startsWith("/ai")) return response.writeHead(404).end();
      const { method, headers } = request;
      const answer = (from) => from.pipe(response.writeHead(from.statusCode, from.headers));
      request.pipe(forward(weir.runtime.url + request.url.slice(3), { method, headers }, answer));
    });
    await new Promise((resolve) => proxy.listen(0, "127.0.0.1", resolve));
    onTestFinished(() => proxy.close().closeAllConnections());
    const tab = await open({ url: `http://127.0.0.1:${proxy.address().port}${path}#key=${KEY}` });
    await tab.send("Hi", weir.model(says("Mounted")).target);
    await tab.text(".text").toBe("Mounted");
  });
});
