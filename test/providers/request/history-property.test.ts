import * as fc from "fast-check";
import { describe, expect, test } from "vitest";
import { hasShared, recordings } from "../../support/shared.ts";
import { bytesOf, formatFor, messageOf, providerFor, reading, SEED } from "../decode.ts";
import { ANSWERS, PROVIDERS, result, SIGNED, TOOLS, user } from "../fixtures.ts";
import { HISTORY_RULES } from "../history-rules.ts";
import { bodyFor, originFor } from "../sent.ts";

const TARGETS = Object.keys(HISTORY_RULES);

/** The chunks that a stream gives before it is cancelled at its end. */
function chunksOf(provider, bytes) {
  const { reader, chunks } = reading(formatFor(provider), { origin: originFor(provider) });
  reader.feed(bytes);
  reader.abandon();
  return chunks;
}

/** As a caller would hold it: after a trip through JSON. */
const stoppedAfter = (chunks, count) => JSON.parse(JSON.stringify(messageOf(chunks.slice(0, count), "cancelled")));

function expectAcceptedEverywhere(messages, tools) {
  for (const target of TARGETS) {
    const body = bodyFor(target, { messages, tools });
    expect(HISTORY_RULES[target](body), target).toEqual([]);
    const signers = JSON.stringify(body).match(new RegExp(`${SIGNED}[\\w-]*|UNFINISHED`, "g")) ?? [];
    expect(signers.filter((signer) => signer !== SIGNED + target)).toEqual([]);
  }
}

/** Chats of several stopped turns, each followed by some of its results and perhaps by other messages. */
function chats(streams) {
  const others = fc.constantFrom(user("Go on."), user("And?"), user(" "), { role: "system", content: "Be brief." });
  const turn = fc
    .record({
      chunks: fc.constantFrom(...streams),
      cut: fc.noBias(fc.nat(100_000)),
      answered: fc.array(fc.boolean(), { minLength: 4, maxLength: 4 }),
      late: fc.boolean(),
      after: fc.array(others, { maxLength: 2 }),
    })
    .map(({ chunks, cut, answered, late, after }) => {
      const message = stoppedAfter(chunks, cut % (chunks.length + 1));
      const calls = [...message.tool_calls, ...message.incomplete_tool_calls].filter((_, n) => answered[n]);
      const results = calls.map((call, n) => result(call, n ? "" : "Fine.")).reverse();
      return late ? [message, ...after, ...results] : [message, ...results, ...after];
    });
  return fc
    .tuple(fc.boolean(), fc.array(turn, { minLength: 1, maxLength: 4 }))
    .map(([opens, turns]) => (opens ? [user("Hi"), ...turns.flat()] : [...turns.flat(), user("Hi")]));
}

const holdsFor = (streams) =>
  fc.assert(fc.property(chats(streams), fc.constantFrom([], TOOLS), expectAcceptedEverywhere), {
    seed: SEED,
    numRuns: 500,
  });

describe("a stream that is cancelled anywhere gives a history that every format accepts", () => {
  test.each(PROVIDERS)("%s, after each event and each chunk", (provider) => {
    for (let events = 0; events <= ANSWERS[provider].length; events++) {
      const chunks = chunksOf(provider, bytesOf(ANSWERS[provider].slice(0, events)));
      for (let count = Math.max(0, chunks.length - 3); count <= chunks.length; count++) {
        expectAcceptedEverywhere([user("Hi"), stoppedAfter(chunks, count), user("Go on.")], TOOLS);
      }
    }
  });

  test("in chats that move between providers", async () => {
    await holdsFor(PROVIDERS.map((provider) => chunksOf(provider, bytesOf(ANSWERS[provider]))));
  });

  test.skipIf(!hasShared)("in chats made of recordings", async () => {
    const streams = recordings().filter(({ status }) => status === 200);
    await holdsFor(streams.map(({ format, body }) => chunksOf(providerFor(format), body)));
  });
});

describe("the checkers can fail", () => {
  const call = { id: "a", name: "clock", arguments: "{}" };
  const messages = [user("Hi"), { role: "assistant", tool_calls: [call] }, result(call)];

  test.each(TARGETS.filter((target) => target !== "openai-completions"))("%s, on a call with no result", (target) => {
    const body = bodyFor(target, { messages });
    expect(HISTORY_RULES[target](body)).toEqual([]);
    (body.messages ?? body.contents ?? body.input).pop();
    expect(HISTORY_RULES[target](body)).not.toEqual([]);
  });
});
