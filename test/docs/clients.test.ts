import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { build } from "esbuild";
import { expect, test } from "vitest";
import { KEY, useWeir } from "../support/weir.ts";
import { chat, says } from "../support/wire.ts";
import { blocksOf } from "./shell-examples.ts";

const weir = useWeir((_, provider) => {
  provider.on("gpt-4o-mini", says("Rayleigh scattering", chat));
  return {};
});
const examples = blocksOf("clients.md").filter(({ language }) => language === "js" || language === "sh");

/** `useChat` needs React, so the chat class that it wraps stands in for it. */
const ALIASES = {
  "weir/client": "./src/client/index.ts",
  "weir/ai-sdk": "./src/ai-sdk/index.ts",
  "@ai-sdk/react": "./test/docs/use-chat.ts",
};
const CHAT_WITH_IT = `const chat = useSupportChat(); await chat.sendMessage({ text: "Hi" }); console.log(chat.texts);`;

async function bundled(code) {
  const stdin = { contents: code.includes("useChat") ? code + CHAT_WITH_IT : code, resolveDir: "." };
  const { outputFiles } = await build({
    stdin,
    bundle: true,
    format: "esm",
    packages: "external",
    alias: ALIASES,
    write: false,
  });
  return outputFiles[0].text;
}

test("the page has its examples", () => expect(examples).toHaveLength(8));

test.each(examples)("example %# prints the answer", async ({ language, code }) => {
  const [command, ...args] =
    language === "sh" ? ["sh", "-ec", code] : [process.execPath, "--input-type=module", "-e", await bundled(code)];
  const { stdout } = await promisify(execFile)(command, args, {
    env: { PATH: process.env.PATH, WEIR_URL: weir.runtime.url, WEIR_KEY: KEY },
  });
  expect(stdout).toContain("Rayleigh scattering");
  expect(stdout).not.toMatch(/"error":\{/);
});
