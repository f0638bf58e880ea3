import { readFileSync } from "node:fs";
import { build } from "esbuild";
import { expect, test } from "vitest";
import { useWeir } from "../support/weir.ts";
import { callsTools, says } from "../support/wire.ts";
import { outputOf } from "./shell-examples.ts";

const ANSWER = "Rayleigh scattering";
const weir = useWeir((_, provider) => {
  const refunds = (call) => call.body.tools && call.body.messages.length === 1;
  provider.on("gpt-5.4-mini", (call) =>
    (refunds(call) ? callsTools(["asks", { name: "refund" }]) : says(ANSWER))(call),
  );
  provider.on("/tool/refund", (call) => call.reply(200, '"Refunded."'));
  return { worker: "tools" };
});

const ALIASES = {
  "weir/client": "./src/client/index.ts",
  "weir/ai-sdk": "./src/ai-sdk/index.ts",
  "@ai-sdk/react": "./test/docs/use-chat.ts",
  react: "./test/docs/use-chat.ts",
};

/** The blocks of some sections of the page, which go on from one another. */
function codeOf(language, ...headings) {
  const sections = readFileSync("docs/clients.md", "utf8").split(/^(?=## )/m);
  const text = sections.filter((section) => headings.some((heading) => section.startsWith(heading))).join("");
  return [...text.matchAll(new RegExp(`^\`\`\`${language}\\n(.*?)^\`\`\`$`, "gms"))].map(([, code]) => code).join("");
}

/** Runs a program, in which the page's own `/api/token` is the given expression. */
async function run(code, endpoint) {
  const routing = `const send = fetch; globalThis.fetch = (url, init) => url === "/api/token" ? ${endpoint} : send(url, init);`;
  const contents = routing + code.replaceAll("https://weir.example.com", weir.runtime.url);
  const options = { bundle: true, format: "esm", packages: "external", alias: ALIASES, write: false };
  const { outputFiles } = await build({ stdin: { contents, resolveDir: "." }, ...options });
  return outputOf(weir, { language: "js", code: outputFiles[0].text });
}

test("the examples of weir/client", async () => {
  // The test Worker's tool that asks has another name.
  const code = codeOf("js", "# Clients", "## `weir/client`").replace('["refund"]', '["asks"]');
  const output = await run(code, 'tokenEndpoint("ada")');
  for (const words of [ANSWER, "Asked: Why is a sunset red?", "Colours", "Refunded.\ncompleted"])
    expect(output).toContain(words);
});

test("the example of useChat, which has only a token", async () => {
  const code = codeOf("js", "## `useChat`");
  const chatting = `import { effects } from "react";
    await useSupportChat().sendMessage({ text: "Hi" }); console.log(chat.texts); effects[0]();`;
  const { key: token } = await weir.token({ user: "ada" });
  expect(code).not.toContain("WEIR_KEY");
  expect(await run(code + chatting, `Response.json({ token: "${token}" })`)).toContain(ANSWER);
});

test("the examples without a client", async () => {
  const outputs = await Promise.all([
    outputOf(weir, { language: "sh", code: codeOf("sh", "## Without") }),
    run(codeOf("js", "## Without")),
    run(codeOf("js", "## `EventSource`")),
  ]);
  expect(outputs).toEqual(Array(3).fill(expect.stringContaining(ANSWER)));
  expect(outputs[0]).not.toMatch(/"error":\{/);
});
