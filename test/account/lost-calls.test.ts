import { expect, test } from "vitest";
import { serves } from "../support/catalog.ts";
import { ownWeir } from "../support/weir.ts";
import { google, stallsAfter } from "../support/wire.ts";
import { catalogue, limitOf } from "./billing-provider.ts";

// On both models a token of output costs $0.00001, so $1 buys 100,000.
const GEMINI = "google/gemini-2.5-pro";
const GPT = "openai/gpt-5";

/** A user whose models stall after a word. Runs start one by one, so their limits do not depend on timing. */
async function userWith(limit) {
  const weir = await ownWeir((_, provider) => provider.on("/api.json", serves(catalogue())) && {});
  const models = {
    [GEMINI]: weir.provider.on("gemini-2.5-pro", stallsAfter("x", google)),
    [GPT]: weir.provider.on("gpt-5", stallsAfter("x")),
  };
  const caller = await weir.token({ user: "ada", budget: { limit, period: "total" } });
  const ids = [];
  const start = async (max_tokens, model = GEMINI) => {
    const stream = await caller.start({ model, max_tokens });
    await stream.until("text_delta");
    ids.push(stream.id);
    return limitOf(models[model].calls.at(-1));
  };
  const stop = () => caller.cancel(ids.at(-1));
  return {
    caller,
    start,
    stop,
    /** Asking for a run ends it now, where its alarm would take ten seconds. */
    async crash() {
      await weir.runtime.crash();
      for (const id of ids.splice(0)) await caller.get(id);
      await expect.poll(async () => (await caller.usage()).reserved).toBe("0");
    },
    /** The lowest limit of three runs side by side and a rephrase. */
    async ordinaryUse(model) {
      const limits = [await start(16_000, model), await start(undefined, model), await start(16_000, model)];
      await stop();
      return Math.min(...limits, await start(undefined, model));
    },
  };
}

test("on Gemini with $1, crashes under drains and other calls leave ordinary use its money", async () => {
  const ada = await userWith("1");
  const lost = [];
  for (let n = 0; n < 4; n++) {
    lost.push(await ada.start(16_000));
    await ada.stop();
  }
  for (const max_tokens of [undefined, 16_000, undefined]) lost.push(await ada.start(max_tokens));
  await ada.crash();

  // Each lost call counts once, at its limit and a little input, since its provider may have billed that.
  const left = Number((await ada.caller.usage()).budget.left);
  expect(1 - left).toBeCloseTo(lost.reduce((sum, limit) => sum + limit) / 1e5, 2);
  expect(await ada.ordinaryUse()).toBeGreaterThan(2000);
  expect(lost.map((limit) => Math.round(limit / 100) * 100)).toEqual([16_000, 16_000, 16_000, 3200, 3000, 2900, 2700]);

  for (let crashes = 0; crashes < 2; crashes++) {
    await ada.crash();
    expect(await ada.ordinaryUse()).toBeGreaterThan(900);
  }
});

test.each([GEMINI, GPT])("when holds leave only 4,000 tokens, ordinary use of %s goes through", async (model) => {
  const ada = await userWith("0.52");
  for (const max_tokens of [16_000, 16_000, 8000, 7900]) await ada.start(max_tokens);
  await ada.crash();
  expect(Number((await ada.caller.usage()).budget.left)).toBeCloseTo(0.041, 2);
  expect(await ada.ordinaryUse(model)).toBeGreaterThanOrEqual(300);
});

test("a large budget keeps its limits on Gemini, through a crash too", async () => {
  const ada = await userWith("20");
  const limits = [];
  for (let n = 0; n < 6; n++) {
    limits.push(await ada.start(60_000));
    if (n === 2) await ada.crash();
  }
  expect(limits).toEqual(Array(6).fill(60_000));
});

test("a run on a provider that stops does not count against what Gemini may stake", async () => {
  const ada = await userWith("1");
  await ada.start(undefined, GPT);
  expect(await ada.start()).toBe(8192);
});
