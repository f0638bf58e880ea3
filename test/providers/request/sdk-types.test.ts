import { execFile } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { useWeir } from "../../support/weir.ts";
import { ANSWERS, PNG, PROVIDERS, result, TOOLS, user } from "../fixtures.ts";
import { exchange } from "../sent.ts";

const weir = useWeir();

const EFFORTS = ["none", "minimal", "low", "medium", "high", "xhigh", "max"];
const LINKED_IMAGES = { bedrock: "s3://bucket/a.png", ollama: PNG };
const OTHER_MODELS = {
  anthropic: "claude-opus-4-7",
  bedrock: "global.anthropic.claude-opus-4-7",
  google: "gemini-2.5-pro",
  ollama: "gpt-oss:20b",
};

/** Requests that between them reach every field of a format's body. */
async function requestsFor(provider) {
  const tuned = { system: "Be brief.", max_tokens: 4000, temperature: 0.5, top_p: 0.9, stop: ["END"] };
  const { message } = (await exchange(weir, provider, { script: (call) => call.end(ANSWERS[provider]) })).run;
  const ownTurn = [user("Hi"), message, ...message.tool_calls.slice(1).map((call) => result(call)), user("Go on.")];
  const plain = [{}, tuned, { messages: [{ role: "system", content: "Be kind." }, ...ownTurn], ownTurn: true }];
  if (provider === "openai-completions") return plain;
  const choices = provider === "ollama" ? ["auto", "none"] : ["auto", "none", "required", { name: "clock" }];
  const images = [PNG, LINKED_IMAGES[provider] ?? "https://example.com/a.png"].map((url) => ({ type: "image", url }));
  const call = { id: "a", name: "clock", arguments: "{}" };
  return [
    ...plain,
    { messages: ownTurn, tools: TOOLS, reasoning_effort: "low", ownTurn: true },
    { messages: [user("Hi"), { role: "assistant", tool_calls: [call] }, result(call)] },
    { messages: [user([{ type: "text", text: "What?" }, ...images])] },
    { response_schema: TOOLS[0].parameters },
    ...choices.map((tool_choice) => ({ tools: TOOLS, tool_choice })),
    ...EFFORTS.map((reasoning_effort) => ({ reasoning_effort })),
    ...EFFORTS.map((reasoning_effort) => ({ reasoning_effort, model: OTHER_MODELS[provider] })),
  ];
}

/** Compiles each body as a literal of its type, and gives it the compiler's `errors`. */
async function compiled(cases) {
  const folder = mkdtempSync(join(tmpdir(), "weir-types-"));
  const lines = cases.map(({ type, text }, n) => `export const body${n}: Bodies["${type}"] = ${text};`);
  const types = JSON.stringify(resolve(import.meta.dirname, "sdk-types.ts"));
  writeFileSync(join(folder, "bodies.ts"), [...lines, `import type { Bodies } from ${types};`].join("\n"));
  const flags = "--strict --noEmit --skipLibCheck --allowImportingTsExtensions --module preserve --pretty false";
  const tsc = resolve("node_modules/typescript/bin/tsc");
  const output = await new Promise((done) =>
    execFile(process.execPath, [tsc, ...flags.split(" "), "bodies.ts"], { cwd: folder }, (_, out, err) =>
      done(out + err),
    ),
  );
  rmSync(folder, { recursive: true });
  const errors = output.split(/^(?=\S)/m).filter(Boolean);
  expect(errors.filter((error) => !error.startsWith("bodies.ts("))).toEqual([]);
  return cases.map((each, n) => ({
    ...each,
    errors: errors.filter((error) => error.startsWith(`bodies.ts(${n + 1},`)),
  }));
}

let checked = [];

beforeAll(async () => {
  const cases = [];
  for (const provider of PROVIDERS) {
    for (const { ownTurn, ...request } of await requestsFor(provider)) {
      const { text } = (await exchange(weir, provider, { ...request, acceptsAnything: true })).call;
      const type = provider === "openai" && ownTurn ? "openai with reasoning_content" : provider;
      cases.push({ provider, type, text });
      // The control: the same body with a field misspelt, as deep as the format goes.
      const misspelt = text.replace(/"(role|include_usage)":/, '"$1x":');
      cases.push({ provider, type, text: misspelt, isControl: true });
    }
  }
  checked = await compiled(cases);
});

test.each(PROVIDERS)("%s's bodies have its vendor's type, and would not with a field misspelt", (provider) => {
  const { true: controls, false: bodies } = Object.groupBy(
    checked.filter((each) => each.provider === provider),
    ({ isControl }) => Boolean(isControl),
  );
  expect(bodies.flatMap(({ errors }) => errors)).toEqual([]);
  expect(controls.filter(({ errors }) => errors.length === 0)).toEqual([]);
});
