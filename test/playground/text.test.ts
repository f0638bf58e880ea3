import { describe, expect, test } from "vitest";
import { useWeir } from "../support/weir.ts";
import { chat, says } from "../support/wire.ts";
import { hasBrowser, useBrowser } from "./browser.ts";

describe.skipIf(!hasBrowser)("text in the playground", () => {
  const weir = useWeir();
  const open = useBrowser(weir);

  async function answered(blocks, prompt = "Hi") {
    const tab = await open();
    await tab.send(prompt, weir.model(says(blocks.join("\n\n"))).target);
    await tab.figures();
    return tab;
  }

  test("footnotes, sources and lone tildes are not swallowed", async () => {
    const lines = ["[^1]: Ibid.", "[Note]: important", "[2]: http://127.0.0.1:1/source", "10~20 or 30~40"];
    const tab = await answered([...lines, "~~Wrong~~, see [this][2]"]);
    expect(await tab.page.locator(".text p").allTextContents()).toEqual([...lines, "Wrong, see this"]);
    await tab.text(".text del").toBe("Wrong");
    expect(await tab.page.getByRole("link", { name: "this" }).getAttribute("href")).toBe("http://127.0.0.1:1/source");
  });

  test("right-to-left text runs from the right, and code from the left", async () => {
    const tab = await answered(["مرحبا يا Weir.", "- שלום `f(x)`", "```\nשלום();\n```", "Hello."], "مرحبا يا Weir؟");
    const directions = await tab.page
      .locator(".prompt, .text :is(p, li, li code, pre)")
      .evaluateAll((all) => all.map((each) => `${each.localName} ${getComputedStyle(each).direction}`));
    expect(directions).toEqual(["p rtl", "p rtl", "li rtl", "code ltr", "pre ltr", "p ltr"]);
  });

  test("an answer's headings rank below its turn, links have names, and wide blocks take the focus", async () => {
    const badge = "[![badge](http://127.0.0.1:1/b.png)](http://127.0.0.1:1/to)";
    const tab = await answered(["# Title", badge, "```\ncode\n```", "|a|\n|-|\n|b|"]);
    expect(await tab.page.locator(".text h1").getAttribute("aria-level")).toBe("3");
    expect(await tab.page.locator(".text a").allTextContents()).toEqual(["http://127.0.0.1:1/to", "Image: badge"]);
    expect(await tab.page.locator(".text :is(pre, table)[tabindex='0']").count()).toBe(2);
  });

  test("an answer with no text says so", async () => {
    const tab = await open();
    await tab.send("Hi", weir.model((call) => call.end(chat.end(10, 0))).target);
    await tab.text(".answer").toContain("The model sent no text.");
  });

  test("an input method's Enter does not send, and a message keeps its indent", async () => {
    const model = weir.model(says("Fine"));
    const tab = await open();
    const prompt = tab.page.locator("#prompt");
    await prompt.fill("にほん");
    for (const sign of [{ isComposing: true }, { keyCode: 229 }])
      await prompt.dispatchEvent("keydown", { key: "Enter", ...sign });
    expect(await prompt.inputValue()).toBe("にほん");
    await tab.send("  a\n  b\n", model.target);
    expect((await model.call()).body.messages).toEqual([{ role: "user", content: "  a\n  b" }]);
  });
});
