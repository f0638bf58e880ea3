import { expect, inject, test } from "vitest";
import { seeded } from "../support/random.ts";
import { ownWeir, useWeir } from "../support/weir.ts";
import { CONFIG, PLANTS, pickProvider, plantEverywhere, sendPlanted } from "./planting.ts";

const weir = useWeir({ config: CONFIG });
const isLong = import.meta.env.MODE === "long";
const random = seeded(process.env.SEED ?? 1);

const parameters = { type: "object" };
const text = (words, type = "text") => [{ type, text: words }];

/** A turn of a tool loop in each protocol. */
const REQUESTS = {
  runs: {
    tools: [{ name: "f", parameters }],
    messages: [
      { role: "user", content: text("Hi") },
      { role: "assistant", content: "Hm", tool_calls: [{ id: "c1", name: "f", arguments: "{}" }] },
      { role: "tool", tool_call_id: "c1", content: text("Done") },
    ],
  },
  chat: {
    tools: [{ type: "function", function: { name: "f", parameters } }],
    messages: [
      { role: "user", content: text("Hi") },
      { role: "assistant", tool_calls: [{ id: "c1", type: "function", function: { name: "f", arguments: "{}" } }] },
      { role: "tool", tool_call_id: "c1", content: text("Done") },
    ],
  },
  responses: {
    tools: [{ type: "function", name: "f", parameters }],
    input: [
      { role: "user", content: text("Hi", "input_text") },
      { type: "function_call", call_id: "c1", name: "f", arguments: "{}" },
      { type: "function_call_output", call_id: "c1", output: text("Done", "input_text") },
    ],
  },
  anthropic: {
    max_tokens: 100,
    tools: [{ name: "f", input_schema: parameters }],
    messages: [
      { role: "user", content: text("Hi") },
      { role: "assistant", content: [{ type: "tool_use", id: "c1", name: "f", input: {} }] },
      { role: "user", content: [{ type: "tool_result", tool_use_id: "c1", content: text("Done") }] },
    ],
  },
};

const [hi, more] = ["Hi", "More"].map((content) => ({ role: "user", content }));
const nextTurn = (api) => ({
  [api === "responses" ? "input" : "messages"]: [more],
  ...(api === "anthropic" && { max_tokens: 100 }),
});

/** The request with a plant at each of its positions: a few plants for each in the quick test, and all in the long one. */
function everyPosition(api, count) {
  const copies = PLANTS.map((plant) => plantEverywhere(REQUESTS[api], plant));
  const atEach = (_, at) => Array.from({ length: count }, () => random.pick(copies)[at]);
  return isLong ? copies.flat() : copies[0].flatMap(atEach);
}

/** The ways in which a body can reach a provider. The quick test takes one for each position, and the long one all. */
function inSomeWay(each) {
  const ways = [{ forward: true }, { forward: "known" }, { forward: false, provider: pickProvider(random) }];
  return (isLong ? ways : [random.pick(ways)]).map((way) => ({ ...each, ...way }));
}

const ORIGINS = {
  "api:responses": "openai-responses",
  "openai-responses": "openai-responses",
  "api:messages": "anthropic",
  anthropic: "anthropic",
  google: "google",
  bedrock: "bedrock",
  openrouter: "openrouter",
};

/** What Weir packs for a client, written by hand around a plant, in each protocol's field for it. */
function listPacked() {
  return Object.entries(ORIGINS).flatMap(([origin, provider]) =>
    PLANTS.flatMap((plant) => {
      const blocks = [plant, { item: plant }, { part: plant }];
      return blocks.flatMap((data) =>
        [{}, { opens: "t" }, { end: 2 }, { tool_call_id: "c1" }].flatMap((where) => {
          const details = [{ origin, data, ...where }, ...(where.opens ? [{ origin, data, closes: "t" }] : [])];
          const packed = `weir1:${btoa(JSON.stringify(details))}`;
          const answer = { role: "assistant", content: "Hm" };
          const bodies = {
            runs: { messages: [hi, { ...answer, reasoning_details: details }, more] },
            chat: { messages: [hi, { ...answer, reasoning_details: details }, more] },
            responses: { input: [hi, { type: "reasoning", summary: [], encrypted_content: packed }, answer, more] },
            anthropic: {
              max_tokens: 100,
              messages: [
                hi,
                { ...answer, content: [{ type: "thinking", thinking: "", signature: packed }, ...text("Hm")] },
                more,
              ],
            },
          };
          const api = random.pick(Object.keys(bodies));
          return { api, body: bodies[api], provider, forward: random.pick([true, false]) };
        }),
      );
    }),
  );
}

const packed = listPacked().filter(() => isLong || random.below(8) === 0);

async function expectNoneArrives(cases) {
  const { found, reached } = await sendPlanted(weir, cases);
  console.log(`${cases.length} planted requests, of which ${reached} reached a provider.`);
  expect(found.slice(0, 3)).toEqual([]);
  // A gateway that refused everything would pass too.
  expect(reached).toBeGreaterThan(0);
}

const timeout = isLong ? 1_800_000 : 240_000;

test.each(Object.keys(REQUESTS))("nothing forbidden in a request of %s reaches a provider", { timeout }, (api) =>
  expectNoneArrives(everyPosition(api, 4).flatMap((body) => inSomeWay({ api, body }))),
);

test.each(Object.keys(REQUESTS))("nor in a history that a wider key has stored in %s", { timeout }, (api) =>
  expectNoneArrives(everyPosition(api, 2).flatMap((stored) => inSomeWay({ api, stored, body: nextTurn(api) }))),
);

test("nor in what Weir packs for a client", { timeout }, () => expectNoneArrives(packed));

const release = inject("releases")["3788960"];

test.skipIf(!release)("the release 3788960 lets each kind through", { timeout }, async () => {
  const cases = listPacked().filter(({ body }) =>
    /"origin":"api:responses","data":\{"item":.*\}\}\]/.test(JSON.stringify(body)),
  );
  const { found } = await sendPlanted(await ownWeir({ config: CONFIG, worker: release.worker }), cases);
  expect([...new Set(found.map(({ kind }) => kind))].sort()).toEqual(["bill", "stored", "system", "tool"]);
});
