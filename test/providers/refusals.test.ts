import { readFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { beforeAll, describe, expect, test } from "vitest";
import { startProvider } from "../support/provider.ts";
import { EXAMPLES } from "../support/refusals/examples.ts";
import { familyFacts } from "../support/refusals/families.ts";
import { refusalOf } from "../support/refusals/index.ts";
import { disagreement, snapshotFacts, snapshotModels } from "../support/refusals/snapshots.ts";
import { hasShared, SHARED } from "../support/shared.ts";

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
    const file = join(SHARED, "corpus/requests.jsonl.gz");
    recorded = gunzipSync(readFileSync(file))
      .toString()
      .trim()
      .split("\n")
      // One recorder replaced call ids. They get the nine characters that Mistral gives, so that other rules are reached.
      .map((line) => JSON.parse(line.replace(/"call_REDACTED_(\d)"/g, '"redacted$1"')))
      .map((each) => {
        const request = { url: pathOf(each.api, each.model), body: each.body, provider: each.vendor };
        return { ...each, judged: refusalOf(request, snapshotFacts), byFamily: refusalOf(request) };
      });
  });

  test("accept what the providers accepted", () => {
    const accepted = recorded.filter(({ status }) => status === 200);
    expect(accepted.length).toBeGreaterThan(5000);
    for (const verdict of ["judged", "byFamily"]) {
      const refused = accepted.filter((each) => each[verdict]).map(({ id }) => id);
      expect(refused.sort(), verdict).toEqual(Object.keys(EXCEPTIONS).sort());
    }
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

describe.each(EXAMPLES)("$vendor on $api", ({ api, vendor, base, cases }) => {
  const judge = (model, more = {}, findFacts = familyFacts) =>
    refusalOf(
      {
        url: pathOf(api, model),
        headers: { authorization: `Bearer ${vendor}-secret` },
        body: { model, ...base, ...more },
      },
      findFacts,
    );

  test("accepts a plain request", () => expect(judge("m1")).toBeUndefined());

  test.each(cases)("refuses %s on %s", (rule, model, more) => expect(judge(model, more)?.rule).toBe(rule));

  test.skipIf(!hasShared)("refuses in the same words by the catalogues' facts", () => {
    for (const [rule, model, more] of cases) {
      expect.soft(judge(model, more, snapshotFacts), `${rule} on ${model}`).toEqual(judge(model, more));
    }
  });
});

describe.skipIf(!hasShared)("the table of families", () => {
  const isWritten = ([vendor, model]) => Object.keys(familyFacts(vendor, model)).length > 0;

  test("agrees with the catalogues on every model that it knows", () => {
    const known = snapshotModels().filter(isWritten);
    expect(known.length).toBeGreaterThan(100);
    expect(known.flatMap(([vendor, model]) => disagreement(vendor, model) ?? [])).toEqual([]);
  });

  test.each([{ output: undefined }, { output: 20_000 }, { efforts: ["low"] }])("is found out in %j", (change) => {
    expect(disagreement("openai", "gpt-4o", { ...familyFacts("openai", "gpt-4o"), ...change })).toContain("gpt-4o");
  });

  test("fails a test that calls a real model which it lacks, and the verdict stays its own", async () => {
    const [, model] = snapshotModels().find(
      ([vendor, name]) => vendor === "groq" && snapshotFacts(vendor, name).output && !isWritten([vendor, name]),
    );
    const statusOf = async (provider) => {
      const body = JSON.stringify({ model, messages: [{ role: "user", content: "Hi" }], max_tokens: 1e9 });
      const headers = { authorization: "Bearer groq-secret" };
      return (await fetch(provider.url + pathOf("chat", model), { method: "POST", headers, body })).status;
    };
    const [usual, asked] = [await startProvider(), await startProvider()];
    usual.on(model, (call) => call.reply(200, {}));
    asked.on(model, (call) => call.reply(200, {})).findFacts = snapshotFacts;
    expect.soft([await statusOf(usual), await statusOf(asked)]).toEqual([200, 400]);
    await asked.close();
    await expect(usual.close()).rejects.toThrow(`groq/${model} is {} in refusals/families.ts`);
  });
});
