import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { hasBrowser, useBrowser } from "../playground/browser.ts";
import { devServer } from "../support/dev-server.ts";

const open = hasBrowser && useBrowser();
const DOT = "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mNkYPj/HwADBwIAMCbHYQAAAABJRU5ErkJggg==";

const button = (page, name) => page.getByRole("button", { name, exact: true });
const shown = (page) => page.getByRole("article").allInnerTexts();
const last = (page) => expect.poll(async () => (await shown(page)).at(-1));
const picture = (page, name) =>
  process.env.SCREENSHOTS && page.screenshot({ path: `${process.env.SCREENSHOTS}/${name}.png` });

async function send(page, text) {
  await page.getByRole("textbox", { name: "Message" }).fill(text);
  await page.keyboard.press("Enter");
}

test.skipIf(!hasBrowser)("the example, in two tabs and across a kill -9", { timeout: 180_000 }, async () => {
  const server = await devServer(["examples/chat/start.ts"]);
  const { page: one } = await open({ url: server.url });
  const key = /WEIR_API_KEYS=(.+)/.exec(readFileSync("examples/chat/.dev.vars", "utf8"))[1];
  const credentials = new Set();
  one.context().on("request", (request) => credentials.add(request.headers().authorization));
  await button(one, "An answer with sources").waitFor();
  await picture(one, "new");
  const two = await one.context().newPage();
  await two.goto(one.url());

  await button(one, "An answer with sources").click();
  await two.getByRole("link", { name: "en.wikipedia.org", exact: true }).waitFor();

  // A call waits for approval, and an answer is being written in another chat, when the server dies.
  await send(two, '/call refund {"order": "A-1", "dollars": 25}');
  await button(one, "Approve").waitFor();
  await picture(one, "approval");
  const first = one.url();
  await button(one, "New chat").click();
  await button(one, "An answer with sources").waitFor();
  await one.getByLabel("Attach").setInputFiles([
    { name: "dot.png", mimeType: "image/png", buffer: Buffer.from(DOT, "base64") },
    { name: "notes.txt", mimeType: "text/plain", buffer: Buffer.from("Notes") },
  ]);
  await button(one, "Remove notes.txt").waitFor();
  await send(one, "<b>Look</b>");
  await last(one).toContain("free stand-in");
  await one.reload();
  await last(one).toMatch(/free stand-in.*Writing…/s);
  await server.crash();

  await button(two, "Approve").click();
  await last(two).toMatch(/Done.*Order A-1 is refunded \$25.*tokens/s);
  await two.getByRole("link", { name: "<b>Look</b>" }).click();
  await two.getByRole("img", { name: "dot.png" }).waitFor();
  await last(two).toMatch(/free stand-in.*Writing…/s);
  await send(one, "Never sent to a model");
  await last(one).toBe("Waiting…");
  await picture(one, "queue");
  await button(one, "Stop").click();
  for (const page of [one, two]) await last(page).toMatch(/Stopped · \d+ tokens · \$0$/);
  const stopped = await shown(one);
  expect(stopped).toEqual([expect.stringMatching(/notes.txt\s+<b>Look<\/b>/), expect.any(String)]);
  expect([await shown(two), stopped[1].match(/free stand-in/g).length]).toEqual([stopped, 1]);

  await Promise.all([one.goto(first), two.goto(first).then(() => two.reload())]);
  for (const page of [one, two]) await last(page).toContain("is refunded");
  expect(await shown(one)).toEqual(await shown(two));
  await one.setViewportSize({ width: 390, height: 760 });
  await one.emulateMedia({ colorScheme: "dark" });
  await picture(one, "phone");

  two.on("dialog", (dialog) => dialog.accept("Pictures"));
  await button(two, "Rename <b>Look</b>").click();
  await button(two, "Delete Pictures").click();
  await expect.poll(() => two.getByRole("listitem").count()).toBe(1);
  expect([...credentials].join() + (await (await fetch(`${server.url}/app.js`)).text())).not.toContain(key);
});
