import { mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { blocksOf } from "../docs/shell-examples.ts";
import { hasBrowser, useBrowser } from "../playground/browser.ts";
import { devServer } from "../support/dev-server.ts";

const open = hasBrowser && useBrowser();

/** The files that a reader has at the end of the guide. Each block's first line names its file. */
function filesOfGuide() {
  const files = { "wrangler.toml": readFileSync("wrangler.example.toml", "utf8"), ".dev.vars": "WEIR_API_KEYS=key" };
  for (const { language, code } of blocksOf("chat-app.md").filter((block) => block.language !== "bash")) {
    const [, path, body] = /^\S+ (\S+).*?\n(.*)/s.exec(code);
    if (language !== "diff") files[path] = (files[path] ?? "") + body;
    for (const hunk of language === "diff" ? body.split("@@\n") : []) {
      const [before, after] = [/^\+.*\n|^./gm, /^-.*\n|^./gm].map((marks) => hunk.replace(marks, ""));
      expect(files[path].split(before), hunk).toHaveLength(2);
      files[path] = files[path].replace(before, () => after);
    }
  }
  return files;
}

/** With this checkout in place of what the guide installs. */
function projectOf(files) {
  const folder = mkdtempSync(join(tmpdir(), "weir-guide-"));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true, maxRetries: 3 }));
  const tsconfig = JSON.stringify({ extends: resolve("examples/chat/tsconfig.json"), include: ["src"] });
  for (const [path, text] of Object.entries({
    ...files,
    "tsconfig.json": tsconfig,
    "package.json": '{"type": "module"}',
  })) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), text);
  }
  symlinkSync(resolve("node_modules"), join(folder, "node_modules"));
  return folder;
}

test.skipIf(!hasBrowser)("the app that the guide builds does what the guide says", { timeout: 120_000 }, async () => {
  const wrangler = [resolve("node_modules/wrangler/bin/wrangler.js"), "dev", "--ip", "127.0.0.1"];
  const { page: one } = await open({ url: (await devServer(wrangler, projectOf(filesOfGuide()))).url });
  const send = async (page, text) => {
    await page.getByLabel("Message").fill(text);
    await page.keyboard.press("Enter");
  };

  await one.getByLabel("Files").setInputFiles({ name: "a.txt", mimeType: "text/plain", buffer: Buffer.from("A") });
  await send(one, "Hello");
  await one.getByText("demo/echo is").waitFor();
  await one.reload();
  await one.getByText("Attached: a.txt").waitFor();
  const two = await one.context().newPage();
  await two.goto(one.url());
  await two.getByRole("button", { name: "Stop" }).click();
  await one.getByRole("button", { name: "Stop" }).waitFor({ state: "detached" });
  await one.getByRole("link", { name: "Hello" }).waitFor();

  await send(two, "/cite https://example.com");
  await one.getByRole("link", { name: "example.com" }).waitFor();
  await send(one, '/call refund {"order": "7"}');
  await two.getByRole("button", { name: "Approve" }).click();
  await one.getByText("Order 7 is refunded.").waitFor();
  await expect.poll(() => two.locator("main").innerText()).toBe(await one.locator("main").innerText());
});
