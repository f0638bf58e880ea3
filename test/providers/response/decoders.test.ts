import * as fc from "fast-check";
import { describe, expect, test } from "vitest";
import { anthropic, bedrock, chat, data, google, ollama, responses } from "../../support/wire.ts";
import { bytesOf, decode, everyOffset, formatFor, SEED, splittings } from "../decode.ts";
import { ANSWERS, CALLS, PROVIDERS, routerDetail, TEXT, THOUGHT } from "../fixtures.ts";

const callsIn = ({ message }) => message.tool_calls.map((call) => [call.id, call.name, call.arguments]);

describe.each(PROVIDERS)("%s", (provider) => {
  const format = formatFor(provider);
  const body = bytesOf(ANSWERS[provider]);
  const whole = decode(format, body);

  test("gives text, reasoning, parallel calls and usage", () => {
    const rich = provider !== "openai-completions";
    expect(whole).toMatchObject({
      finishReason: rich ? "tool_calls" : "stop",
      warnings: [],
      report: { input: 10, output: 5 },
      message: {
        content: TEXT.join(""),
        reasoning: rich ? THOUGHT.join("") : "",
        tool_calls: rich ? CALLS.map(({ name, pieces }) => ({ name, arguments: pieces.join("") })) : [],
      },
    });
  });

  const text = body.toString();
  const spellings = { "as it is": body };
  if (provider !== "bedrock") {
    spellings["with CRLF and a byte-order mark"] = bytesOf(`\ufeff${text.replaceAll("\n", "\r\n")}`);
    spellings["with no last line end"] = bytesOf(text.trimEnd());
  }
  if (text.includes("data: ")) {
    spellings["with comments and no spaces"] = bytesOf(text.replaceAll("data: ", ": hello\ndata:"));
    spellings["with bare CRs"] = bytesOf(text.replaceAll("\n", "\r"));
  }

  test.each(Object.entries(spellings))("gives the same chunks under any splitting, %s", async (_, bytes) => {
    const same = (cuts) => {
      expect(decode(format, bytes, cuts)).toEqual(whole);
    };
    same([]);
    same(everyOffset(bytes.length));
    await fc.assert(fc.property(splittings(bytes.length), same), { seed: SEED, numRuns: 50 });
  });

  test("is truncated when it ends at any byte before its finish reason", () => {
    const finish = ANSWERS[provider].findIndex((event) =>
      /finish_?reason|stop_?reason|response\.completed|done_reason/i.test(event),
    );
    for (const length of everyOffset(bytesOf(ANSWERS[provider].slice(0, finish)).length + 20, 7)) {
      const { failure, message } = decode(format, body.subarray(0, length));
      expect(failure?.code, `at ${length}`).toBe("truncated");
      expect(TEXT.join("").startsWith(message.content)).toBe(true);
    }
  });

  test("survives any value in any field of any event", async () => {
    const events = ANSWERS[provider];
    const mangle = (json, place, value) => {
      let seen = 0;
      return JSON.stringify(JSON.parse(json), (_, old) => (seen++ === place ? value : old));
    };
    const mangled = (event, place, value) => {
      if (provider !== "bedrock") return event.replace(/\{.*\}/, (json) => mangle(json, place, value));
      const payload = event.subarray(12 + event.readUInt32BE(4), event.readUInt32BE(0) - 4);
      const name = /contentBlock(?:Start|Delta|Stop)|message(?:Start|Stop)/.exec(event)[0];
      return bedrock.event(name, mangle(payload, place, value));
    };
    const odd = fc.constantFrom(null, 0, -1, true, "", "constructor", [], [null], {}, [{}]);
    const check = (n, place, value) => {
      const { message } = decode(format, events.with(n, mangled(events[n], place, value)));
      for (const call of message.tool_calls) expect(() => JSON.parse(call.arguments)).not.toThrow();
      expect(message.content + message.reasoning).not.toMatch(/undefined|null|object/);
    };
    await fc.assert(fc.property(fc.nat(events.length - 1), fc.nat(12), odd, check), { seed: SEED, numRuns: 400 });
  });
});

describe("tool calls in Chat Completions", () => {
  const read = (...fragments) => decode("openai-chat", [...fragments.map((each) => chat.call(...each)), chat.end()]);
  const TWO = [
    ["a", "f", '{"x":1}'],
    ["b", "f", '{"x":2}'],
  ];

  test.each([
    ["missing", undefined, undefined],
    ["always 0", 0, 0],
    ["starting at 1", 1, 2],
  ])("with an index that is %s, a new id is a new call, numbered from 0", (_, first, second) => {
    for (const laterId of [undefined, "", null]) {
      const found = read(
        [first, "a", "f", '{"x"'],
        [first, laterId, laterId, ":1}"],
        [second, "b", "f", ""],
        [second, laterId, laterId, '{"x":2}'],
      );
      expect(callsIn(found)).toEqual(TWO);
      expect(
        found.chunks.flatMap(({ type, tool_calls }) => (tool_calls ? `${type} ${tool_calls[0].index}` : [])),
      ).toEqual([0, 1].flatMap((n) => [`tool_call_delta ${n}`, `tool_call_delta ${n}`, `tool_call ${n}`]));
    }
  });

  test("calls may interleave, and repeat their id and name", () => {
    const found = read([0, "a", "f", '{"x"'], [1, "b", "f", '{"x"'], [0, "a", "f", ":1}"], [1, "b", "f", ":2}"]);
    expect(callsIn(found)).toEqual(TWO);
  });

  test("no arguments are {}, and a missing or repeated id is made", () => {
    expect(callsIn(read([0, "a", "f"], [1, undefined, "g", ""], [2, "a", "h", "{}"]))).toEqual([
      ["a", "f", "{}"],
      ["made_1", "g", "{}"],
      ["made_2", "h", "{}"],
    ]);
  });

  test("whole calls with neither index nor id stay apart", () => {
    const found = read([undefined, undefined, "f", '{"x":1}'], [undefined, undefined, "f", '{"x":2}']);
    expect(found.message.tool_calls.map((call) => call.arguments)).toEqual(['{"x":1}', '{"x":2}']);
  });

  test("arguments that are not JSON are never a whole call", () => {
    expect(read([0, "a", "f", "{x"])).toMatchObject({
      malformedCalls: true,
      message: { tool_calls: [], incomplete_tool_calls: [{ arguments: "{x" }] },
    });
  });
});

describe("a call with no arguments", () => {
  const bare = {
    anthropic: (n) => [anthropic.open(n, { type: "tool_use", name: "f", input: {} }), anthropic.close(n)],
    bedrock: (contentBlockIndex) => [
      bedrock.event("contentBlockStart", { contentBlockIndex, start: { toolUse: { name: "f" } } }),
      bedrock.event("contentBlockStop", { contentBlockIndex }),
    ],
  };

  test.each([
    ["anthropic", [...bare.anthropic(0), anthropic.end()]],
    ["bedrock", [...bare.bedrock(0), bedrock.end()]],
    ["google", [google.parts([{ functionCall: { name: "f" } }]), google.end()]],
    ["ollama", [ollama.message({ tool_calls: [{ function: { name: "f" } }] }), ollama.end()]],
    [
      "openai-responses",
      [responses.event("response.output_item.done", { item: { type: "function_call", name: "f" } }), responses.end()],
    ],
  ])("and no id gets both in %s", (format, events) => {
    const found = decode(format, events);
    expect(callsIn(found)).toEqual([["made_1", "f", "{}"]]);
    expect(found.finishReason).toBe("tool_calls");
  });

  test.each(Object.entries({ anthropic, bedrock }))("is cut if the token limit follows it in %s", (format, wire) => {
    expect(decode(format, [...bare[format](0), ...bare[format](1), wire.end(1, 1, "max_tokens")])).toMatchObject({
      finishReason: "length",
      message: { tool_calls: [{ id: "made_1" }], incomplete_tool_calls: [{ id: "made_2" }] },
    });
  });
});

describe("quirks", () => {
  test("empty choices, deltas and errors give nothing, and usage beside them is read", () => {
    const events = [
      data({ choices: [], error: null }),
      data({ choices: [{ index: 0, error: {} }], error: { message: "" } }),
      chat.delta({ content: null, tool_calls: [] }, { usage: { prompt_tokens: 3, completion_tokens: 0 } }),
      chat.done,
    ];
    expect(decode("openai-chat", events)).toMatchObject({ finishReason: "stop", chunks: [{ type: "usage" }] });
  });

  test("a whole message after the deltas is not read twice, and other choices not at all", () => {
    const events = [
      data({ choices: [1, 0].map((index) => ({ index, delta: { content: `choice ${index}` } })) }),
      data({ choices: [{ message: { content: "choice 0" }, finish_reason: "stop" }] }),
    ];
    expect(decode("openai-chat", events).message.content).toBe("choice 0");
  });

  test("a reasoning block stays one block until its signature, even a late one", () => {
    const fragment = (fields) => chat.delta({ tool_calls: [], reasoning_details: [routerDetail(fields)] });
    const events = [fragment({ text: "a" }), fragment({ text: "b" }), chat.text("Hi"), fragment({ signature: "s" })];
    expect(decode("openrouter", [...events, chat.end()]).message.reasoning_details).toMatchObject([
      { data: { block: routerDetail({ text: "ab", signature: "s" }) } },
    ]);
  });

  test("Gemini's signature after the finish reason does not undo it", () => {
    const found = decode("google", [google.text("Hi"), google.end(), google.parts([{ thoughtSignature: "s" }])]);
    expect(found).toMatchObject({ finishReason: "stop", message: { reasoning_details: [{}] } });
  });

  test("Vertex AI's streamed arguments become one call", () => {
    const piece = (jsonPath, value) =>
      google.parts([{ functionCall: { partialArgs: [{ jsonPath, ...value }], willContinue: true } }]);
    const events = [
      google.parts([{ functionCall: { name: "f", willContinue: true }, thoughtSignature: "s" }]),
      piece("$.city", { stringValue: "Zü" }),
      piece("$.city", { stringValue: "rich" }),
      piece("$.days[0].n", { numberValue: 0 }),
      piece("$.days[4000000000]", { numberValue: 1 }),
      piece("$['a b']", { nullValue: "NULL_VALUE" }),
      piece("$.__proto__.x", { boolValue: false }),
    ];
    expect(callsIn(decode("google", [...events, google.parts([{ functionCall: {} }]), google.end()]))).toEqual([
      ["made_1", "f", '{"city":"Zürich","days":[{"n":0}],"a b":null,"__proto__":{"x":false}}'],
    ]);
    expect(decode("google", events).message).toMatchObject({ tool_calls: [], incomplete_tool_calls: [{ name: "f" }] });
  });

  test("a Responses call that only the last event has is read, and an empty error is none", () => {
    const output = [
      { type: "message", content: [{ text: "Hi" }] },
      { type: "function_call", call_id: "a", name: "f", arguments: "{}" },
    ];
    const end = responses.event("response.completed", { response: { output, error: { code: "", message: "" } } });
    expect(decode("openai-responses", [responses.text("Hi"), end])).toMatchObject({
      finishReason: "tool_calls",
      message: { content: "Hi", tool_calls: [{ id: "a" }] },
    });
  });

  test("Ollama's counts are read when the whole prompt was cached", () => {
    expect(decode("ollama", ollama.end(0, 7)).report).toMatchObject({ input: 0, output: 7 });
  });

  test("a change to any byte of a Bedrock frame fails the answer, and none of the frame is read", () => {
    const frame = bedrock.text("lost");
    for (const at of everyOffset(frame.length)) {
      const corrupt = Buffer.from(frame);
      corrupt[at] ^= 0x10;
      expect(decode("bedrock", [bedrock.text("kept"), corrupt, bedrock.end()])).toMatchObject({
        failure: { code: "provider_error", message: expect.stringContaining("CRC") },
        message: { content: "kept" },
      });
    }
  });

  test.each([
    ["openai-chat", { choices: [{ message: { content: "Hi", tool_calls: [{ id: "a", function: { name: "f" } }] } }] }],
    [
      "openai-responses",
      {
        status: "completed",
        output: [
          { type: "message", content: [{ type: "output_text", text: "Hi" }] },
          { type: "function_call", call_id: "a", name: "f", arguments: "{}" },
        ],
      },
    ],
    [
      "anthropic",
      {
        type: "message",
        content: [
          { type: "text", text: "Hi" },
          { type: "tool_use", id: "a", name: "f", input: {} },
        ],
        stop_reason: "tool_use",
      },
    ],
    [
      "google",
      {
        candidates: [
          { content: { parts: [{ text: "Hi" }, { functionCall: { id: "a", name: "f" } }] }, finishReason: "STOP" },
        ],
      },
    ],
    [
      "bedrock",
      {
        output: { message: { content: [{ text: "Hi" }, { toolUse: { toolUseId: "a", name: "f", input: {} } }] } },
        stopReason: "tool_use",
      },
    ],
    ["ollama", { message: { content: "Hi", tool_calls: [{ id: "a", function: { name: "f" } }] }, done: true }],
  ])("%s: an answer that was not streamed is read", (format, answer) => {
    for (const indent of [0, 2]) {
      const found = decode(format, JSON.stringify(answer, null, indent));
      expect(found).toMatchObject({ finishReason: "tool_calls", warnings: [], message: { content: "Hi" } });
      expect(callsIn(found)).toEqual([["a", "f", "{}"]]);
    }
  });
});
