import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { modelsDev, serves } from "../support/catalog.ts";
import { startProvider } from "../support/provider.ts";
import { chat, refuses, says, stallsAfter } from "../support/wire.ts";

/** Runs what `npm start` runs, in a copy of the project that has this `.dev.vars`. */
function start(devVars) {
  const folder = mkdtempSync(join(tmpdir(), "weir-start-"));
  for (const name of ["src", "package.json", "wrangler.toml", "tsconfig.json"])
    cpSync(name, join(folder, name), { recursive: true });
  symlinkSync(resolve("node_modules"), join(folder, "node_modules"), "junction");
  writeFileSync(join(folder, ".dev.vars"), devVars);
  const child = spawn(process.execPath, ["src/dev/start.ts", "--inspector-port", "0"], {
    cwd: folder,
    env: { ...process.env, PORT: "0" },
  });
  const server = { folder, output: "", exited: once(child, "exit") };
  for (const stream of [child.stdout, child.stderr]) stream.on("data", (text) => (server.output += text));
  onTestFinished(async () => {
    child.kill();
    await server.exited;
    rmSync(folder, { recursive: true, force: true });
  });
  return server;
}

const doctor = (cwd, ...args) =>
  new Promise((done) =>
    execFile(process.execPath, ["src/dev/doctor/main.ts", ...args], { cwd, env: {} }, (error, stdout, stderr) =>
      done({ code: error?.code ?? 0, output: stdout + stderr }),
    ),
  );

test("npm start says which providers are ready, and the doctor checks each within its cap", {
  timeout: 120_000,
}, async () => {
  const provider = await startProvider();
  onTestFinished(() => provider.close());
  const price = (output) => ({ input: 1, output });
  provider.on(
    "/api.json",
    serves(modelsDev({ groq: { dear: price(50), cheap: price(2) }, xai: { locked: price(2) } })),
  );
  const cheap = provider.on("cheap", (call) =>
    (call.text.includes("Count") ? stallsAfter("1") : says("ok", chat, 10, 1))(call),
  );
  provider.on("locked", refuses(401, "Incorrect API key"));
  const at = { base_url: `${provider.url}/v1` };
  const config = JSON.stringify({
    providers: { groq: at, xai: at },
    pricing: { models_dev_url: `${provider.url}/api.json` },
  });
  const server = start(`GROQ_API_KEY=groq-secret\r\nXAI_API_KEY=xai-secret\r\nWEIR_CONFIG='// Mine.\r\n${config}'\r\n`);
  await expect.poll(() => server.output, { timeout: 90_000 }).toContain("Providers that are ready: groq, xai.");
  const [, url] = /running at (\S+)\./.exec(server.output);

  const all = await doctor(server.folder, url);
  expect(all.output).toMatch(
    /ok +WEIR_RUNS.*at most \$0\.05.*ok +groq\/cheap run: first token after \d+ ms.*the provider \d+/s,
  );
  expect(all.output).toMatch(
    /ok +groq\/cheap cancel: stopped.*ok +groq\/cheap resume.*FAILED xai\/locked run: Incorrect API key.*Spent \$0\.0000\d+/s,
  );
  expect([all.code, await cheap.calls[1].closed]).toEqual([1, { byWeir: true }]);

  const capped = await doctor(server.folder, `${url}/v1`, "--model", "groq/cheap", "--max-cost", "0.0004");
  expect([capped.code, cheap.calls[2].body.max_completion_tokens < 100], capped.output).toEqual([0, true]);
  const refused = await doctor(server.folder, url, "--key", "wrong");
  expect([refused.code, refused.output]).toEqual([1, expect.stringContaining("WEIR_API_KEYS")]);
});

test("npm start with a broken WEIR_CONFIG names the fault, and stops", { timeout: 120_000 }, async () => {
  const server = start(`WEIR_CONFIG='{"alias": {}}'\n`);
  expect((await server.exited)[0]).toBe(1);
  expect(server.output).toMatch(/Weir cannot serve requests.*Unknown field "alias".*aliases/);
  expect(server.output).not.toContain("Weir is running");
});

test.each([[[]], [["https://weir.invalid"]], [["localhost", "--key", "k", "--max-cost", "lots"]]])(
  "the doctor explains itself for %j",
  async (args) => {
    expect(await doctor(".", ...args)).toEqual({ code: 2, output: expect.stringContaining("Usage: npm run doctor") });
  },
);
