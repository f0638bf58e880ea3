import * as fc from "fast-check";
import { expect, test } from "vitest";
import { fromFlat, toFlat, withOriginal } from "../../src/model/flat-message.ts";

const SEED = Number(process.env.SEED ?? 1);
const native = fc.string().map((signature) => ({ origin: "o", block: { signature } }));
const part = fc.oneof(
  fc.record({ type: fc.constant("text"), text: fc.string({ minLength: 1, unit: "grapheme" }) }),
  fc.record({ type: fc.constant("reasoning"), text: fc.constant(""), native }),
  fc.record({ type: fc.constant("provider_tool"), opens: fc.constant("t"), native }),
  fc.record({ type: fc.constant("call"), id: fc.uuid(), name: fc.constant("f"), arguments: fc.constant("{}") }),
);

/** Each of the provider's blocks, with all the text and calls that come before it, and then all of those. */
function order(parts) {
  const before = (list) => [
    list.map((each) => (each.type === "text" ? each.text : "")).join(""),
    list.flatMap((each) => each.id ?? []),
  ];
  return [
    ...parts.flatMap((each, at) => (each.native ? [[each.type, each.native, before(parts.slice(0, at))]] : [])),
    before(parts),
  ];
}

test("the flat view keeps each of a provider's blocks where it stood", () => {
  const keepsOrder = (parts) => {
    const stored = JSON.parse(JSON.stringify(toFlat(parts, [])));
    expect(order(fromFlat(stored).parts)).toEqual(order(parts));
  };
  fc.assert(fc.property(fc.array(part, { maxLength: 12 }), keepsOrder), { seed: SEED, numRuns: 300 });
});

test("an original comes back whole, and its long texts are stored once", () => {
  const comesBack = (texts, extra) => {
    const items = [{ extra, content: texts.map((text) => ({ kind: "words", text })) }];
    const flat = { role: "user", content: texts.map((text) => ({ type: "text", text })) };
    const stored = JSON.parse(JSON.stringify(withOriginal(flat, "o", items)));
    expect(fromFlat(stored).original).toEqual({ origin: "o", items });
    expect(stored.original.items[0].content.filter(({ text }) => text.length >= 64)).toEqual([]);
  };
  const texts = fc.array(fc.string({ maxLength: 200, size: "max" }), { maxLength: 6 });
  fc.assert(fc.property(texts, fc.string(), comesBack), { seed: SEED, numRuns: 300 });
});

test("a call's arguments are stored once, as a text or as an object", () => {
  const input = { path: "a".repeat(100), lines: ["b".repeat(100)] };
  const flat = {
    role: "assistant",
    content: "",
    tool_calls: [{ id: "c", name: "f", arguments: JSON.stringify(input) }],
  };
  for (const items of [[{ input, after: "x" }], [{ arguments: JSON.stringify(input), after: "x" }]]) {
    const stored = withOriginal(flat, "o", items);
    expect([JSON.stringify(stored.original).includes("aaa"), fromFlat(stored).original.items]).toEqual([false, items]);
  }
});
