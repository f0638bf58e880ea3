import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { loadConfig } from "../../src/config/config.ts";
import { configSchema } from "../../src/config/schema.ts";
import { tokenRequest } from "../../src/model/api/account.ts";
import { assistantMessage } from "../../src/model/api/message.ts";
import { runRequest } from "../../src/model/api/request.ts";
import { chunk, run } from "../../src/model/api/run.ts";
import { ERROR_STATUS } from "../../src/model/errors.ts";
import { modelsDev, serves } from "../support/catalog.ts";
import { KEY, useWeir } from "../support/weir.ts";
import { anthropic, chat, google, responses, says } from "../support/wire.ts";
import { blocksOf, outputOf, runExamples } from "./shell-examples.ts";

const ANSWER = "Rayleigh scattering.";
const PRICE = { input: 2, output: 10 };
const PAGES = [
  "README.md",
  "CONTRIBUTING.md",
  ...readdirSync("docs").flatMap((name) => (name.endsWith(".md") ? `docs/${name}` : [])),
];
const read = (path) => readFileSync(path, "utf8");

function openai(call) {
  if (!call.url.endsWith("/responses"))
    return says(call.text.includes("colour") ? '{"colour":"blue"}' : ANSWER, chat)(call);
  const item = {
    type: "message",
    id: "msg_1",
    role: "assistant",
    content: [{ type: "output_text", text: ANSWER, annotations: [] }],
  };
  const response = {
    id: "resp_1",
    object: "response",
    status: "completed",
    output: [item],
    usage: { input_tokens: 10, output_tokens: 5 },
  };
  return call.end(responses.text(ANSWER), responses.event("response.completed", { response }));
}

function gemini(call) {
  const groundingMetadata = {
    groundingChunks: [{ web: { uri: "https://example.com/sky", title: "The sky" } }],
    groundingSupports: [{ segment: { endIndex: 20, text: ANSWER }, groundingChunkIndices: [0] }],
  };
  return call.end(
    google.parts([{ text: ANSWER }], call.text.includes("googleSearch") && { groundingMetadata }),
    google.end(),
  );
}

const weir = useWeir((_, provider) => {
  const models = {
    openai: { "gpt-5.4-mini": PRICE },
    anthropic: { "claude-sonnet-5": PRICE },
    google: { "gemini-3.5-flash": PRICE },
  };
  provider.on("/api.json", serves(modelsDev(models)));
  provider.on("gpt-5.4-mini", openai);
  provider.on("gemini-3.5-flash", gemini);
  provider.on("claude-sonnet-5", (call) =>
    call.end(
      anthropic.start(),
      anthropic.open(0, { type: "text", text: "" }),
      anthropic.text(ANSWER),
      anthropic.close(0),
      anthropic.end(),
    ),
  );
  provider.on("text-embedding-3-small", serves({ data: [{ embedding: [0.25, -0.5] }], usage: { prompt_tokens: 5 } }));
  return { config: { providers: { openai: { other_formats: ["openai-responses"] } } } };
});

const WITH_EXAMPLES = [
  "api",
  "budgets",
  "concepts",
  "content",
  "cost",
  "deploy",
  "existing-app",
  "protocols",
  "providers",
  "reliability",
];

test.each(WITH_EXAMPLES)("the commands of docs/%s.md give what they show", async (page) => {
  expect(await runExamples(weir, `${page}.md`)).toBeGreaterThan(0);
});

test("each program of docs/existing-app.md prints the answer", { timeout: 120_000 }, async () => {
  const programs = blocksOf("existing-app.md").filter(({ language }) => language === "js");
  expect(programs).toHaveLength(9);
  for (const program of programs) expect(await outputOf(weir, program), program.code).toContain(ANSWER);
});

test("the README's lines reach Weir, and its commands start, resume and stop a run", async () => {
  const [sdks, , start, follow] = blocksOf("../README.md");
  const program = `import OpenAI from "openai"; import Anthropic from "@anthropic-ai/sdk";
    process.env.OPENAI_API_KEY = process.env.ANTHROPIC_API_KEY = "${KEY}";
    ${sdks.code.replaceAll("http://127.0.0.1:8787", weir.runtime.url)}
    const request = { model: "google/gemini-3.5-flash", max_tokens: 9, messages: [{ role: "user", content: "Hi" }] };
    console.log((await openai.chat.completions.create(request)).choices[0].message.content, (await anthropic.messages.create(request)).content[0].text);`;
  expect(await outputOf(weir, { language: "js", code: program })).toBe(`${ANSWER} ${ANSWER}\n`);

  const shell = (code) =>
    outputOf(weir, { language: "sh", code: `curl() { command curl -H "Weir-User: readme" "$@"; }\n${code}` });
  const started = shell(start.code.replace(/^export .*/, ""));
  await expect.poll(async () => (await weir.as("readme").get("r1")).message?.content).toBeTruthy();
  const [resume, stop] = follow.code.trim().split("\n");
  const outputs = await Promise.all([started, shell(resume), shell(stop)]);
  expect(outputs.map((output) => output.includes('"status":"cancelled"'))).toEqual([true, true, true]);
});

test.each(PAGES)("the settings that %s prints are valid, and its links lead somewhere", (page) => {
  for (const { language, code } of blocksOf(`../${page}`)) if (language === "jsonc") loadConfig({ WEIR_CONFIG: code });
  const anchorsOf = (path) =>
    [...read(path).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, "")
        .replaceAll(" ", "-"),
    );
  const broken = [...read(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)].filter(([, file, anchor]) => {
    const path = file ? join(dirname(page), file) : page;
    return !existsSync(path) || (anchor && !anchorsOf(path).includes(anchor));
  });
  expect(broken.map(([link]) => link)).toEqual([]);
});

const fieldsOf = (schema) => Object.keys(schema.shape);
const entryOf = (setting) => configSchema.shape[setting].def.innerType.def.valueType;

test.each([
  ["api", "a run's request", fieldsOf(runRequest)],
  ["api", "a Run and its message", [...fieldsOf(run), ...fieldsOf(assistantMessage).filter((name) => name !== "role")]],
  [
    "api",
    "the chunks and errors",
    [...chunk.def.options.map(({ shape }) => shape.type.def.values[0]), ...Object.keys(ERROR_STATUS)],
  ],
  ["security", "a token", fieldsOf(tokenRequest)],
  [
    "configuration",
    "the settings",
    [...fieldsOf(configSchema), ...fieldsOf(entryOf("providers")), ...fieldsOf(entryOf("mcp_servers"))],
  ],
])("the tables of docs/%s.md have all the fields of %s", (page, _, fields) => {
  const tables = read(`docs/${page}.md`).match(/^\|.*/gm).join("\n");
  expect(fields.filter((field) => !new RegExp(`\`${field}[\`.]`).test(tables))).toEqual([]);
});

test("the wrangler configuration to copy is the same on the page and in the package, and has Weir's own bindings", async () => {
  expect(read("docs/deploy.md")).toContain(read("wrangler.example.toml"));
  const { unstable_readConfig } = await import("wrangler");
  const [own, example] = ["wrangler.toml", "wrangler.example.toml"].map((config) => unstable_readConfig({ config }));
  for (const key of [
    "durable_objects",
    "migrations",
    "kv_namespaces",
    "d1_databases",
    "triggers",
    "observability",
    "compatibility_date",
  ])
    expect(example[key], key).toEqual(own[key]);
});
