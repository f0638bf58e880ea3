import { once } from "node:events";
import { createServer } from "node:http";
import { build } from "esbuild";
import { chromium } from "playwright-core";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { executablePath, hasBrowser } from "../playground/browser.ts";
import { KEY, useWeir } from "../support/weir.ts";

describe.skipIf(!hasBrowser)("a page on another origin", () => {
  // The scripted provider's address serves as the allowed page's.
  const weir = useWeir((url) => ({ config: { cors_origins: [url] } }));
  const site = {};

  beforeAll(async () => {
    const options = { entryPoints: ["src/client/index.ts"], bundle: true, globalName: "weir", write: false };
    site.script = (await build(options)).outputFiles[0].text;
    site.browser = await chromium.launch({ executablePath, args: ["--disable-gpu"] });
    site.server = createServer((_, response) => response.writeHead(502).end("Bad gateway")).listen(0, "127.0.0.1");
    await once(site.server, "listening");
    site.other = `http://127.0.0.1:${site.server.address().port}`;
  });
  afterAll(() => Promise.all([site.browser?.close(), site.server?.close()]));

  /** How a request ends, and how often it was tried. The first `drops` tries fail as on a bad network. */
  async function attempt(origin, url, drops = 0) {
    const page = await site.browser.newPage();
    await page.goto(origin);
    await page.addScriptTag({ content: site.script });
    const script = `(async () => {
      let tries = 0;
      const counting = (url, init) =>
        url.includes("/v1/") && ++tries <= ${drops} ? Promise.reject(new TypeError("Failed to fetch")) : fetch(url, init);
      const client = new weir.WeirClient({ url: "${url}", key: "${KEY}", maxRetries: 3, fetch: counting });
      return [await client.listRuns().then(() => "ok", (error) => error.message), tries];
    })()`;
    return page.evaluate(script);
  }

  test("is told at once that it is not in cors_origins", async () => {
    expect(await attempt(site.other, weir.runtime.url)).toEqual([
      `Weir does not allow pages from ${site.other}. Add that to its cors_origins.`,
      1,
    ]);
  });

  test("still tries again after a dropped request, or a proxy's error page", async () => {
    expect(await attempt(weir.provider.url, weir.runtime.url, 2)).toEqual(["ok", 3]);
    expect(await attempt(weir.provider.url, site.other)).toEqual([expect.stringContaining("could not be reached"), 4]);
  });
});
