import * as fc from "fast-check";
import { expect, test } from "vitest";
import { slimTables } from "../../src/catalog/parse-download.ts";
import { listedName } from "../../src/catalog/table.ts";
import { priceTokens } from "../../src/cost/bill.ts";
import { affordableTokens, worstCost } from "../../src/cost/max-cost.ts";
import { Money } from "../../src/model/money.ts";
import { modelsDev } from "../support/catalog.ts";

const SEEDED = { seed: 4, numRuns: 2000 };

function amounts(price, report) {
  const { input, output } = priceTokens(price, report);
  return [input.toFixed(), output.toFixed()];
}

test.each([
  ["what a float gets wrong", { input: "0.1", output: "0.2" }, { input: 3, output: 3 }, ["0.0000003", "0.0000006"]],
  [
    "cache tokens with no price of their own",
    { input: "2", output: "1" },
    { input: 10, cached: 4, cacheWrite: 3 },
    ["0.00002", "0"],
  ],
  // 60 × 4 + 40 × 1
  ["a reasoning price", { input: "0", output: "4", reasoning: "1" }, { output: 100, reasoning: 40 }, ["0", "0.00028"]],
  [
    "a listed one-hour price",
    { input: "1", output: "1", cacheWriteHour: "7" },
    { input: 5, cacheWrite: 5, cacheWriteHour: 5 },
    ["0.000035", "0"],
  ],
  [
    "a fee for each request",
    { input: "1", output: "1", perRequest: "0.005" },
    { input: 1, output: 1 },
    ["0.005001", "0.000001"],
  ],
  [
    "parts larger than their whole",
    { input: "2", output: "4", cacheRead: "1", reasoning: "3" },
    { input: 10, cached: 11, output: 10, reasoning: 11 },
    ["0.00001", "0.00003"],
  ],
])("%s", (_, price, report, expected) => {
  expect(amounts(price, report)).toEqual(expected);
});

/** Writes an integer count of 10^-places as a plain decimal. */
function decimal(units, places) {
  const digits = units.toString().padStart(places + 1, "0");
  return `${digits.slice(0, -places)}.${digits.slice(-places)}`.replace(/\.?0*$/, "");
}

const rate = fc.bigInt(0n, 10n ** 28n);
const maybe = fc.option(rate, { nil: undefined });
const rates = fc.record({
  input: rate,
  output: rate,
  cacheRead: maybe,
  cacheWrite: maybe,
  cacheWriteHour: maybe,
  reasoning: maybe,
});
const count = fc.integer({ min: 0, max: 2_000_000_000 });
const written = (units) =>
  Object.fromEntries(
    Object.entries(units).flatMap(([name, value]) => (value === undefined ? [] : [[name, decimal(value, 24)]])),
  );

test("equals BigInt arithmetic, for prices of 24 decimal places and either side of a tier", () => {
  const counts = fc.tuple(count, count, count, count, count, count);
  const property = fc.property(
    rates,
    rate,
    rate,
    counts,
    fc.integer({ min: -1, max: 1 }),
    (base, tierInput, tierOutput, tokens, offset) => {
      const [plain, read, short, long, answer, thought] = tokens;
      const input = plain + read + short + long;
      const tier = { input: tierInput, output: tierOutput };
      const price = { ...written(base), tiers: [{ ...written(tier), above: input + offset }] };
      const report = {
        input,
        cached: read,
        cacheWrite: short + long,
        cacheWriteHour: long,
        output: answer + thought,
        reasoning: thought,
      };

      const due = offset < 0 ? { ...base, ...tier } : base;
      const inputUnits =
        BigInt(plain) * due.input +
        BigInt(read) * (due.cacheRead ?? due.input) +
        BigInt(short) * (due.cacheWrite ?? due.input) +
        BigInt(long) * (due.cacheWriteHour ?? 2n * due.input);
      const outputUnits = BigInt(answer) * due.output + BigInt(thought) * (due.reasoning ?? due.output);
      expect(amounts(price, report)).toEqual([decimal(inputUnits, 30), decimal(outputUnits, 30)]);
    },
  );
  fc.assert(property, SEEDED);
});

test("the tokens that money buys fit in it, and one more does not", () => {
  const property = fc.property(rates, fc.nat(100_000), fc.nat(1_000_000), (units, input, wanted) => {
    const price = written({ ...units, output: units.output + 1n });
    const money = worstCost(price, input, wanted);
    expect(affordableTokens(price, input, money)).toBe(wanted);
    expect(affordableTokens(price, input, money.minus(new Money("1e-40")))).toBe(Math.max(0, wanted - 1));
  });
  fc.assert(property, SEEDED);
});

test("the legacy 200k field counts only where there are no tiers", () => {
  const dear = { input: 2, output: 2 };
  const legacy = { input: 1, output: 1, context_over_200k: dear };
  const tiered = { ...legacy, tiers: [{ ...dear, tier: { type: "context", size: 272_000 } }] };
  const { prices } = slimTables("models.dev", modelsDev({ p: { legacy, tiered } }), ["p"]).get("p");
  expect(amounts(prices.legacy, { input: 250_000 })[0]).toBe("0.5");
  expect(amounts(prices.tiered, { input: 250_000 })[0]).toBe("0.25");
});

const LIST = {
  "gpt-x": {},
  "gpt-x-2024-05-13": {},
  "acme.big-v1:0": {},
  "eu.acme.big-v1:0": {},
  "lab/small": { slug: "lab/1-small-20250101" },
  "lab/small:free": { slug: "lab/1-small-20250101" },
};

test.each([
  ["gpt-x-2024-05-13", undefined, "gpt-x-2024-05-13"],
  ["gpt-x-2024-08-06", undefined, "gpt-x"],
  ["gpt-x-20240806", undefined, "gpt-x"],
  ["eu.acme.big-v1:0", undefined, "eu.acme.big-v1:0"],
  ["us.acme.big-v1:0", undefined, "acme.big-v1:0"],
  ["router", "lab/1-small-20250101", "lab/small"],
  ["lab/small:free", "lab/1-small-20250101", "lab/small:free"],
  ["lab/small:free", "lab/small", "lab/small:free"],
  ["lab/small", "gpt-x-2024-08-06", "gpt-x"],
  ["gpt-x", "unlisted", "gpt-x"],
  ["gpt-x-mini", undefined, undefined],
  ["gpt", undefined, undefined],
  ["constructor", "__proto__", undefined],
])("%s, answered by %s, is priced as %s", (model, responseModel, key) => {
  expect(listedName(LIST, { model, responseModel })).toBe(key);
});
