import { gzipSync } from "node:zlib";
import { Hono } from "hono";
import { expect, test } from "vitest";
import { welcome } from "../../src/dev/welcome.ts";
import { playground } from "../../src/http/routes/playground.ts";
import { ownWeir } from "../support/weir.ts";

test("the page needs no key, and comes with a strict policy and its licences", async () => {
  const weir = await ownWeir();
  const response = await fetch(weir.runtime.url);
  const policy = response.headers.get("content-security-policy");
  expect(policy).toMatch(/^default-src 'none'; script-src 'sha256-[^' ]+'; style-src 'sha256-[^' ]+';/);
  expect(policy).not.toMatch(/unsafe|https?:|\*/);
  const notices = (await response.text()).split("<!-- This page includes:")[1];
  for (const name of ["marked", "dompurify", "decimal.js", "preact", "katex", "highlight.js"])
    expect(notices).toMatch(new RegExp(`^${name} \\d`, "m"));
  expect((await weir.json("GET", "/elsewhere")).body.error.code).toBe("not_found");
});

test("the first load is small, and names parts that may be kept for good", async () => {
  const host = new Hono().get("/*", playground);
  const get = (path) => host.request(path, {}, {});
  const html = await (await get("/")).text();
  expect(gzipSync(html).length).toBeLessThan(120_000);
  const part = await get(`/?part=${/math\.\w{12}\.js/.exec(html)[0]}`);
  expect([part.status, part.headers.get("cache-control")]).toEqual([200, expect.stringContaining("immutable")]);
  for (const name of ["math.js", "constructor", ""]) expect((await get(`/?part=${name}`)).status).toBe(404);
});

test("one setting turns it off", async () => {
  const weir = await ownWeir({ config: { playground: false } });
  expect(await weir.json("GET", "/")).toMatchObject({ status: 404, body: { error: { code: "not_found" } } });
  expect((await weir.json("GET", "/v1/usage")).status).toBe(200);
});

test.each([
  [{ playground: false, unknown: 1 }, 404],
  [{ playground: "false" }, 404],
  ['{"playground": false', 404],
  [Buffer.from('{"playground": false}', "utf16le").toString(), 404],
  [{ playground: true, unknown: 1 }, 200],
  [{ unknown: 1 }, 200],
])("under the broken configuration %j, the page answers %i", async (WEIR_CONFIG, status) => {
  const weir = await ownWeir({ env: { WEIR_CONFIG } });
  expect((await weir.json("GET", "/v1/usage")).status).toBe(503);
  expect((await weir.fetch("GET", "/")).status).toBe(status);
});

test.each([
  ["/ai", "/ai", 200],
  ["/ai", "/ai/", 200],
  ["/ai/", "/ai/", 200],
  ["/:team/ai", "/blue/ai/", 200],
  ["/ai", "/ai/other", 404],
  ["/ai", "/", 404],
])("mounted at %s, %s answers %i", async (mount, path, status) => {
  const host = new Hono().route(mount, new Hono().get("/*", playground));
  expect((await host.request(path, {}, {})).status).toBe(status);
});

test("npm start prints a signed-in link", () => {
  expect(welcome("http://127.0.0.1:8787", "a+b&c", [])).toContain("http://127.0.0.1:8787/#key=a%2Bb%26c\n");
});
