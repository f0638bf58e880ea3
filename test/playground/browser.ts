import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { type Browser, chromium } from "playwright-core";
import { afterAll, beforeAll, expect, onTestFinished } from "vitest";
import { KEY } from "../support/weir.ts";

const onPath = ["chromium", "chromium-browser", "google-chrome"].flatMap((name) =>
  (process.env.PATH ?? "").split(delimiter).map((folder) => join(folder, name)),
);
const candidates = process.env.CHROMIUM_PATH
  ? [process.env.CHROMIUM_PATH]
  : [...onPath, "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome"];
export const executablePath = candidates.find((path) => existsSync(path));

export const hasBrowser = executablePath !== undefined;
if (!hasBrowser) {
  if (process.env.CI) throw new Error("CI must run the playground's tests, and there is no Chromium.");
  process.stderr.write(
    "There is no Chromium on PATH or at CHROMIUM_PATH: the playground's browser tests are skipped.\n",
  );
}

/** The playground in one tab. */
class Tab {
  constructor(page) {
    this.page = page;
  }

  /** Another tab of the same browser, given no key. */
  async another() {
    const page = await this.page.context().newPage();
    await page.goto(this.page.url().split("#")[0]);
    return new Tab(page);
  }

  button(name) {
    return this.page.getByRole("button", { name, exact: true });
  }

  async send(prompt, model) {
    if (model) await this.page.getByRole("combobox", { name: "Model", exact: true }).fill(model);
    await this.page.getByRole("textbox", { name: "Message" }).fill(prompt);
    await this.page.keyboard.press("Enter");
  }

  link(name) {
    return this.page.getByRole("link", { name, exact: true });
  }

  /** Presses a button of the open dialog, and waits for that to close. */
  async confirm(name) {
    const dialog = await this.page.getByRole("dialog").elementHandle();
    await this.page.getByRole("dialog").getByRole("button", { name, exact: true }).click();
    await dialog.waitForElementState("hidden");
  }

  turn(n = 0) {
    return this.page.getByRole("article").nth(n);
  }

  /** Polls the text of a part of the page, or of the nth turn. */
  text(selector, n) {
    const parts = (n === undefined ? this.page : this.turn(n)).locator(selector);
    return expect.poll(async () => (await parts.allTextContents()).join("").trim(), { timeout: 15_000 });
  }

  /** Waits for a turn's figures. */
  async figures(n = 0) {
    await this.turn(n).locator(".figures").waitFor();
    const [first, speed, tokens, cost] = await this.turn(n).locator(".figures dd").allTextContents();
    return { first, speed, tokens, cost };
  }
}

/** Gives a function that opens a fresh browser profile. A test fails if its pages throw, break the CSP or call elsewhere. */
export function useBrowser(weir) {
  let browser: Browser;
  beforeAll(async () => {
    browser = await chromium.launch({ executablePath, args: ["--disable-gpu", "--disable-quic"] });
  });
  afterAll(() => browser?.close());

  return async ({ url = `${weir.runtime.url}/#key=${KEY}`, ...options } = {}) => {
    const context = await browser.newContext(options);
    context.setDefaultTimeout(15_000);
    const faults = [];
    context.on("weberror", (error) => faults.push(error.error().message));
    context.on("console", (line) => /Content Security|Trusted/.test(line.text()) && faults.push(line.text()));
    context.on("request", (request) => request.url().startsWith(new URL(url).origin) || faults.push(request.url()));
    onTestFinished(async () => {
      await context.close();
      expect(faults).toEqual([]);
    });
    const page = await context.newPage();
    await page.goto(url);
    return new Tab(page);
  };
}
