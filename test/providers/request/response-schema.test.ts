import { describe, expect, test } from "vitest";
import { useWeir } from "../../support/weir.ts";
import { chat, says, WIRES } from "../../support/wire.ts";
import { ANSWERS, PROVIDERS, TOOLS } from "../fixtures.ts";
import { exchange } from "../sent.ts";

const weir = useWeir();

const SCHEMA = { type: "object", properties: { n: { type: "integer", minimum: 1 } }, required: ["n"] };
const answering = async (text, response_schema = SCHEMA, provider = "openai") =>
  (await exchange(weir, provider, { response_schema, script: says(text, WIRES[provider]) })).run;

describe.each(PROVIDERS.filter((provider) => provider !== "openai-completions"))("%s", (provider) => {
  test("a matching answer is parsed into output", async () => {
    expect(await answering('{"n": 2}', SCHEMA, provider)).toMatchObject({ status: "completed", output: { n: 2 } });
  });

  test("any other fails, says where, and keeps its text", async () => {
    expect(await answering('{"n": 0}', SCHEMA, provider)).toMatchObject({
      status: "failed",
      output: null,
      error: { code: "invalid_output", message: expect.stringContaining("#/n"), retryable: false },
      message: { content: '{"n": 0}' },
      usage: { output_tokens: 5, estimated: false },
    });
  });
});

test.each([
  ['```json\n{"n": 1}\n```\n', SCHEMA, { n: 1 }],
  ["false", { type: "boolean" }, false],
  ["null", { type: ["string", "null"] }, null],
  ["[[]]", { $defs: { list: { type: "array", items: { $ref: "#/$defs/list" } } }, $ref: "#/$defs/list" }, [[]]],
  ['{"type": "dog"}', { properties: { type: { type: "string" } }, example: { type: "dog" } }, { type: "dog" }],
])("%j is output, on the last chunk too", async (text, response_schema, output) => {
  const stream = await weir.start({ model: weir.model(says(text)).target, response_schema });
  expect(await stream.last()).toMatchObject({ type: "done", output });
  expect((await weir.get(stream.id)).output).toEqual(output);
});

test("an answer that the token limit cut says so", async () => {
  const { run } = await exchange(weir, "openai", {
    response_schema: SCHEMA,
    script: says('{"n"', chat, 1, 1, "length"),
  });
  expect(run.error.message).toMatch(/not JSON.*"length"/);
});

test("a turn of tool calls is not judged", async () => {
  const script = (call) => call.end(ANSWERS.openai);
  const { run } = await exchange(weir, "openai", { response_schema: SCHEMA, tools: TOOLS, script });
  expect(run).toMatchObject({ status: "completed", finish_reason: "tool_calls", output: null });
});

test.each([
  [{ $ref: "#/$defs/missing" }, "leads nowhere"],
  [{ $ref: "https://example.com/schema.json" }, "leads nowhere"],
  [{ type: "string", pattern: "(" }, "regular expression"],
  [{ type: "object", properties: { n: { type: "int" } } }, '"int" is not a type'],
])("the schema %j is refused before it is paid for", async (response_schema, words) => {
  const model = weir.model(says("{}"));
  const { status, body } = await weir.create({ model: model.target, response_schema });
  expect(status).toBe(400);
  expect(body.error.message).toContain(words);
  expect(model.calls).toEqual([]);
});

test("OpenAI's strict mode is on only for a schema that it takes", async () => {
  const strictFor = async (response_schema) =>
    (await exchange(weir, "openai", { response_schema })).body.response_format.json_schema.strict;
  expect(await strictFor(SCHEMA)).toBe(false);
  expect(await strictFor({ ...SCHEMA, additionalProperties: false })).toBe(true);
});

test("Claude gets as a description each keyword that it lacks", async () => {
  const response_schema = {
    $schema: "https://json-schema.org/draft/2020-12/schema",
    type: "object",
    properties: {
      minimum: { type: "string", format: "phone", description: "A number." },
      days: {
        type: "array",
        minItems: 1,
        maxItems: 3,
        items: { oneOf: [{ const: null }, { type: "string", format: "date" }] },
      },
    },
    propertyNames: { maxLength: 9 },
  };
  expect((await exchange(weir, "anthropic", { response_schema })).body.output_config.format.schema).toEqual({
    type: "object",
    properties: {
      minimum: { type: "string", description: 'A number. (format: "phone")' },
      days: {
        type: "array",
        minItems: 1,
        description: "(maxItems: 3)",
        items: { anyOf: [{ const: null }, { type: "string", format: "date" }] },
      },
    },
    additionalProperties: false,
    description: '(propertyNames: {"maxLength":9})',
  });
});
