import { execFile } from "node:child_process";
import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { promisify } from "node:util";
import { expect, onTestFinished, test } from "vitest";
import { bundle } from "../support/bundle.ts";
import { Runtime } from "../support/runtime.ts";

// Installing needs the npm registry, so this is `npm run test:install` and no part of `npm test`.

const run = async (cwd, command, ...args) =>
  (
    await promisify(execFile)(command, args, { cwd, maxBuffer: 1e8 }).catch((error) =>
      Promise.reject(new Error(error.stdout + error.stderr)),
    )
  ).stdout;
const exampleWorker = () => /```ts\n(\/\/ src\/index\.ts\n.*?)```/s.exec(readFileSync("docs/deploy.md", "utf8"))[1];
const { devDependencies } = JSON.parse(readFileSync("package.json", "utf8"));

const CALLER = `
import { WeirClient } from "weir/client";
import { WeirChatTransport } from "weir/ai-sdk";

export async function streamAndCancel(url: string) {
  const run = new WeirClient({ url, key: "key" }).run({ model: "demo/echo", prompt: "Hi" });
  for await (const _ of run.text()) break;
  // @ts-expect-error The types are real.
  const wrong: number = run.id;
  return [(await run.cancel()).status, typeof wrong, await new WeirChatTransport({ url, key: "key" }).loadMessages("none")];
}`;

/** Each gives what to install, and is tried beside another major version of the AI SDK. */
const SOURCES = {
  "npm pack in a fresh clone": async (folder) => {
    await run(".", "git", "clone", "--quiet", ".", join(folder, "clone"));
    const name = await run(join(folder, "clone"), "npm", "pack", "--silent", "--pack-destination", folder);
    rmSync(join(folder, "clone"), { recursive: true });
    return [join(folder, name.trim()), "ai@6"];
  },
  "a git URL": () => [`git+${pathToFileURL(resolve("."))}`, `ai@${devDependencies.ai}`],
};

test.each(Object.keys(SOURCES))(
  "installed from %s, Weir mounts under a path, streams and cancels",
  { timeout: 600_000 },
  async (source) => {
    const folder = mkdtempSync(join(tmpdir(), "weir-user-"));
    onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
    writeFileSync(join(folder, "package.json"), '{"private": true, "type": "module"}');
    const typesOnly = ["@cloudflare/workers-types"].map((name) => `${name}@${devDependencies[name]}`);
    await run(folder, "npm", "install", "--prefer-offline", ...(await SOURCES[source](folder)), ...typesOnly);
    cpSync(join(folder, "node_modules/weir/wrangler.example.toml"), join(folder, "wrangler.toml"));
    writeFileSync(join(folder, "worker.ts"), exampleWorker());
    writeFileSync(join(folder, "caller.ts"), CALLER);

    const tsc = [resolve("node_modules/.bin/tsc"), "--noEmit", "--strict", "--skipLibCheck", "--module", "nodenext"];
    await run(folder, ...tsc, "--lib", "es2024", "--types", "@cloudflare/workers-types", "worker.ts");
    await run(folder, ...tsc, "--lib", "es2022,dom", "caller.ts");

    const runtime = await new Runtime(await bundle(join(folder, "worker.ts"), join(folder, "out"), folder), {
      WEIR_API_KEYS: "key",
    }).start();
    onTestFinished(() => runtime.stop());
    const script = `console.log(JSON.stringify(await (await import("./caller.ts")).streamAndCancel("${runtime.url}/ai")))`;
    expect(JSON.parse(await run(folder, process.execPath, "--input-type=module", "-e", script))).toEqual([
      "cancelled",
      "string",
      [],
    ]);
    expect((await (await fetch(`${runtime.url}/ai/openapi.json`)).json()).servers[0].url).toBe(`${runtime.url}/ai`);
    expect(await (await fetch(runtime.url)).text()).toBe("My own page");
  },
);
