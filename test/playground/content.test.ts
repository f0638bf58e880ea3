import { describe, expect, test } from "vitest";
import { KEY, useWeir } from "../support/weir.ts";
import { anthropic, chat, says } from "../support/wire.ts";
import { hasBrowser, useBrowser } from "./browser.ts";

const PNG = "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mP8z8BQDwAEhQGAhKmMIQAAAABJRU5ErkJggg==";

describe.skipIf(!hasBrowser)("content in the playground, mounted under a path", () => {
  const weir = useWeir({ worker: "mounted" });
  const openTab = useBrowser(weir);
  const open = () => openTab({ url: `${weir.runtime.url}/ai#key=${KEY}` });
  const widthOf = (image) => expect.poll(() => image.evaluate((each) => each.naturalWidth));

  test("mathematics and highlighting load on first use, within the policy", async () => {
    const code = "```ts\nconst a = '<img src=x>';\n```";
    const model = weir.model(
      says("It is $5 and $10.\n\n```\nplain\n```"),
      says(`$\\vec{v}$, $\\href{http://127.0.0.1:1/}{x}$ and $\\nonsense{$\n\n$$\\frac{a}{b}$$\n\n${code}`),
    );
    const tab = await open();
    const parts = () =>
      tab.page.evaluate(() =>
        performance.getEntriesByType("resource").flatMap(({ name }) => /\/ai\?part=(\w+)/.exec(name)?.[1] ?? []),
      );
    await tab.send("Hi", model.target);
    await tab.figures();
    await tab.text(".text p").toBe("It is $5 and $10.");
    expect(await parts()).toEqual([]);

    await tab.send("More");
    await tab.text(".katex-display math mfrac").toBe("ab");
    await tab.text(".hljs-string").toBe("'<img src=x>'");
    await tab.text(".text", 1).toContain("$\\nonsense{$");
    expect(await tab.page.locator(".text :is(a, img)").count()).toBe(0);
    expect(
      await tab.page
        .locator(".katex svg")
        .first()
        .evaluate((arrow) => arrow.style.width),
    ).toMatch(/em$/);
    const fonts = () => [...document.fonts].filter(({ status }) => status === "loaded").map(({ family }) => family);
    await expect.poll(() => tab.page.evaluate(fonts)).toContain("KaTeX_Math");
    expect((await parts()).filter((name) => !name.startsWith("KaTeX")).sort()).toEqual(["highlight", "math"]);
  });

  test("files are picked, pasted and dropped, reach the model, and are there after a reload", async () => {
    const model = weir.model(says("Seen"));
    const tab = await open();
    const chooser = tab.page.waitForEvent("filechooser");
    await tab.button("Attach files").click();
    await (await chooser).setFiles([
      { name: "<b>dot</b>.png", mimeType: "image/png", buffer: Buffer.from(PNG, "base64") },
      { name: "unwanted.txt", mimeType: "text/plain", buffer: Buffer.from("Unwanted") },
    ]);
    await tab.button("Remove unwanted.txt").click();
    await tab.page.locator("#prompt").evaluate((prompt) => {
      const holding = (...files) => {
        const transfer = new DataTransfer();
        for (const file of files) transfer.items.add(file);
        return transfer;
      };
      const source = new File(["let pasted;"], "a.ts", { type: "video/mp2t" });
      prompt.dispatchEvent(new ClipboardEvent("paste", { clipboardData: holding(source), bubbles: true }));
      const dropped = [
        new File(["Dropped"], "b.md"),
        new File([new Uint8Array(12 << 20)], "big.bin"),
        new File([], "none"),
      ];
      prompt.dispatchEvent(new DragEvent("drop", { dataTransfer: holding(...dropped), bubbles: true }));
    });
    await tab.text(".complaints").toMatch(/^big.bin was not attached.* 11 MB.*none was not attached: it is empty\.$/);

    await tab.send("Look", "nowhere/model");
    await tab.text("#chat-problem").toContain("nowhere");
    await tab.text("#composer .attachments").toBe("<b>dot</b>.pnga.tsb.md");
    await tab.send("Look", model.target);
    const sent = JSON.stringify((await model.call()).body.messages);
    expect(sent).toMatch(/data:image\/png;base64,iVBOR.*let pasted;.*Dropped.*Look/);
    expect(sent).not.toContain("Unwanted");
    await tab.figures();
    await tab.page.reload();
    await widthOf(tab.turn().getByRole("img", { name: "<b>dot</b>.png" })).toBe(1);
    await tab.text(".asked").toBe("a.tsb.mdLook");
  });

  test("a provider's search shows in its place, and only a web page is linked as a source", async () => {
    const cite = (url, title) =>
      anthropic.delta(3, {
        type: "citations_delta",
        citation: { type: "web_search_result_location", url, title, cited_text: "" },
      });
    const model = weir.modelOn("anthropic", (call) =>
      call.end(
        anthropic.start(),
        anthropic.text("Looking."),
        anthropic.close(0),
        anthropic.open(1, { type: "server_tool_use", id: "srvtoolu_1", name: "web_search", input: {} }),
        anthropic.delta(1, { type: "input_json_delta", partial_json: '{"query":"sky"}' }),
        anthropic.close(1),
        anthropic.open(2, { type: "web_search_tool_result", tool_use_id: "srvtoolu_1", content: [] }),
        anthropic.close(2),
        anthropic.open(3, { type: "text", text: "" }),
        cite("http://127.0.0.1:1/sky", "<i>Sky</i>"),
        cite("http://127.0.0.1:1/sky", "<i>Sky</i>"),
        cite("javascript:window.ran=1", "Trap"),
        anthropic.delta(3, { type: "text_delta", text: "Blue." }),
        anthropic.close(3),
        anthropic.end(),
      ),
    );
    const tab = await open();
    await tab.button("Options").click();
    await tab.page.getByLabel("Web search").check();
    await tab.send("Why?", model.target);
    for (const _ of ["live", "reloaded"]) {
      await tab.figures();
      await tab.text(".text p, .tool summary").toBe("Looking.Provider's tool web_search sky Blue.");
      const sources = tab.page.getByRole("list", { name: "Sources" });
      expect(await sources.getByRole("listitem").allTextContents()).toEqual(["<i>Sky</i> 127.0.0.1:1", "Trap "]);
      expect(await sources.locator("a").evaluateAll((all) => all.map(({ href }) => href))).toEqual([
        "http://127.0.0.1:1/sky",
      ]);
      await tab.page.reload();
    }
    expect(model.calls[0].body.tools).toMatchObject([{ name: "web_search" }]);
  });

  test("an image that the model made is an answer, with no text beside it", async () => {
    const images = [{ type: "image_url", image_url: { url: `data:image/png;base64,${PNG}` } }];
    const tab = await open();
    await tab.send("Draw", weir.model((call) => call.end(chat.delta({ images }), chat.end())).target);
    await tab.figures();
    await widthOf(tab.page.getByRole("img", { name: "Generated image" })).toBe(1);
    await tab.text(".answer").not.toContain("no text");
  });
});
