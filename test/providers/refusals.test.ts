import { readFileSync } from "node:fs";
import { resolve } from "node:path";
import { gunzipSync } from "node:zlib";
import { beforeAll, describe, expect, test } from "vitest";
import { EXAMPLES } from "../support/refusals/examples.ts";
import { refusalOf } from "../support/refusals/index.ts";
import { hasShared } from "../support/shared.ts";

const pathOf = (api, model) =>
  ({
    chat: "/v1/chat/completions",
    completions: "/v1/completions",
    responses: "/v1/responses",
    anthropic: "/v1/messages",
    gemini: `/v1beta/models/${model}:streamGenerateContent?alt=sse`,
    "bedrock-converse": `/model/${encodeURIComponent(model)}/converse-stream`,
    "ollama-chat": "/api/chat",
  })[api];

/** Recorded as accepted, and refused here. */
const EXCEPTIONS = {
  d147274ccec9aadd: "the recorder replaced the id on a server tool's result, and not on its call",
  "07ff3cd1c544e08e": "filed under OpenAI, but served by vLLM",
  be732efd7bcceb01: "a video's format is given as a media type, which Bedrock's API does not define",
};

/** Recorded refusals that cannot be told from a request's shape. */
const NOT_OF_SHAPE = {
  "the model's name":
    /does not exist|invalid model|not a valid model|model not found|model names|identifier is|on-demand/i,
  "the key": /API key/,
  "the prompt's length": /too long|context (length|window|size)|Input Tokens Exceeded/,
  "what is kept elsewhere": /Previous response|Cannot fetch|file type you uploaded|extraneous key \[toolResult/,
  "what the model wrote": /tool_use_failed/,
  "a limit that is not published": /too complex for compilation/,
};

/** These are compatible servers, which are taken to accept anything. */
const LENIENT = ["llamacpp", "doubleword"];

/** An error's words, without its numbers: a parser's column, a float's ".0", a block's place. */
const wordsOf = (body) => (body.error?.message ?? body.message).replace(/ at line .*|\.0\b|\d+/g, "");

describe.skipIf(!hasShared)("the rules, against recorded requests", () => {
  let recorded = [];

  beforeAll(() => {
    const file = resolve(import.meta.dirname, "../../../shared/corpus/requests.jsonl.gz");
    recorded = gunzipSync(readFileSync(file))
      .toString()
      .trim()
      .split("\n")
      // One recorder replaced call ids. They get the nine characters that Mistral gives, so that other rules are reached.
      .map((line) => JSON.parse(line.replace(/"call_REDACTED_(\d)"/g, '"redacted$1"')))
      .map((each) => ({
        ...each,
        judged: refusalOf({ url: pathOf(each.api, each.model), body: each.body, provider: each.vendor }),
      }));
  });

  test("accept what the providers accepted", () => {
    const accepted = recorded.filter(({ status }) => status === 200);
    expect(accepted.length).toBeGreaterThan(5000);
    const refused = accepted.filter(({ judged }) => judged).map(({ id }) => id);
    expect(refused.sort()).toEqual(Object.keys(EXCEPTIONS).sort());
  });

  test("refuse what the providers refused for its shape, in the same words", () => {
    const refused = recorded
      .filter(({ status, vendor }) => status === 400 && !LENIENT.includes(vendor))
      .filter(({ refusal }) => !Object.values(NOT_OF_SHAPE).some((pattern) => pattern.test(refusal)));
    expect(refused.length).toBeGreaterThan(40);
    for (const { id, refusal, judged } of refused) {
      expect.soft(judged && wordsOf(judged.body), id).toBe(wordsOf(JSON.parse(refusal)));
    }
  });
});

describe.skipIf(!hasShared).each(EXAMPLES)("$vendor on $api", ({ api, vendor, base, cases }) => {
  const judge = (model, more = {}) =>
    refusalOf({
      url: pathOf(api, model),
      headers: { authorization: `Bearer ${vendor}-secret` },
      body: { model, ...base, ...more },
    });

  test("accepts a plain request", () => expect(judge("m1")).toBeUndefined());

  test.each(cases)("refuses %s on %s", (rule, model, more) => expect(judge(model, more)?.rule).toBe(rule));
});
