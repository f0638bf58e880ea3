import { randomBytes } from "node:crypto";
import { expect, test } from "vitest";
import { serves } from "../support/catalog.ts";
import { seeded } from "../support/random.ts";
import { ownWeir } from "../support/weir.ts";
import { catalogue, IMAGE, limitOf, MODELS, pdfOf, startBilling } from "./billing-provider.ts";

const ROUNDS = import.meta.env.MODE === "long" ? 20 : 1;
const SEED = Number(process.env.CHAOS_SEED ?? 1);
const USERS = ["ada", "bob", "cy", "dee", "eve", "fay", "gus", "hal"];
const WAVES = 5;
const TARGETS = Object.keys(MODELS);

/** The promise's figures, in tokens of output: what must be unbilled, and what holds must leave of it. */
const UNBILLED_TOKENS = 64_000;
const LEFT_TOKENS = 4000;

const worth = (tokens, model) => (tokens * MODELS[model].output) / 1e6;

const ATTACHMENTS = [
  [],
  [],
  Array(4).fill(IMAGE),
  [pdfOf(8)],
  [{ type: "text", text: "ꙮ𒀱ﷺ".repeat(900) }],
  [{ type: "text", text: randomBytes(9000).toString("base64") }],
];

/** One thing that a user does. Weir may refuse it, or die under it. */
async function act(random, { name, caller, onlyModel, queued }, willCrash) {
  const anyModel = () => onlyModel ?? random.pick(TARGETS);
  const attachments = onlyModel ? [] : random.pick(ATTACHMENTS);
  // A ramble writes its whole limit in an instant. No model does, so nothing is allowed to cut one short.
  const doing = random.pick([
    "ends",
    willCrash ? "ends" : "rambles",
    "stalls",
    "stalls",
    "silent",
    "fails",
    "cut",
    "loops",
  ]);
  const leaving = random.pick(["stop", "hang up"]);
  const request = {
    model: anyModel(),
    fallbacks: random.pick([[], [anyModel()]]),
    messages: [{ role: "user", content: [...attachments, { type: "text", text: `[${name} ${doing}]` }] }],
    max_tokens: random.pick([undefined, undefined, 200, 4000, 16_000]),
    recovery: random.pick(["fail", "continue", "restart"]),
    retries: random.below(2),
    timeouts: { first_chunk_ms: doing === "silent" ? 300 : 5000, idle_ms: 1500 },
    cancel_after_disconnect_ms: 0,
    ...(doing === "loops" && { server_tools: ["probe"], max_steps: 4 }),
    ...(doing !== "rambles" &&
      random.below(3) === 0 && { conversation: "c", if_busy: random.pick(["interrupt", "queue"]) }),
  };
  // A queued run reserves nothing, so only its id tells whether it is still to come.
  if (request.if_busy === "queue") {
    request.id = `queued-${queued.length}`;
    queued.push(request.id);
  }
  try {
    const stream = await caller.start(request);
    if (doing !== "stalls") return void (await stream.all());
    await stream.until((chunk) => chunk.type === "text_delta" || chunk.message?.status !== undefined);
    await (leaving === "stop" ? caller.cancel(stream.id) : stream.hangUp());
  } catch (error) {
    if (/^\d{3}: /.test(error.message)) expect(error.message).toMatch(/^402.*budget_exceeded/);
  }
}

/** Three ordinary runs side by side, and then a rephrase of one of them. Nothing may be refused. */
async function ordinaryUse(random, { name, caller }, model, billing) {
  const start = (conversation, more) =>
    caller.start({
      model,
      conversation,
      prompt: `Why? [${name} stalls]`,
      max_tokens: random.pick([undefined, 1000, 16_000]),
      ...more,
    });
  const before = billing.calls().filter((call) => call.text.includes(`Why? [${name}`));
  const tabs = ["x", "y", "z"].map((tab) => `${tab}${before.length}`);
  const streams = await Promise.all(tabs.map((tab) => start(tab)));
  await Promise.all(streams.map((stream) => stream.until("text_delta")));
  await caller.cancel(streams[0].id);
  streams.push(await start(tabs[0], { if_busy: "interrupt" }));
  await streams[3].until("text_delta");
  await Promise.all(streams.map(({ id }) => caller.cancel(id)));
  const calls = billing.calls().filter((call) => call.text.includes(`Why? [${name}`) && !before.includes(call));
  const seen = JSON.stringify({
    model,
    limits: calls.map(limitOf),
    billed: billing.dollarsOf(name),
    ...(await caller.usage()),
    data: undefined,
  });
  expect(
    calls.map((call) => (limitOf(call) ?? Infinity) >= 300),
    seen,
  ).toEqual([true, true, true, true]);
}

async function round(seed) {
  const random = seeded(seed);
  const weir = await ownWeir((_, provider) => {
    provider.on("/api.json", serves(catalogue()));
    provider.on("/tool/blob", (call) => call.reply(200, JSON.stringify(randomBytes(15_000).toString("base64"))));
    return { worker: "tools" };
  });
  const billing = startBilling(weir.provider);
  const users = [];
  for (const name of USERS) {
    const limit = random.pick(["0.02", "0.1", "0.5", "1", "4"]);
    const caller = await weir.token({ user: name, tools: ["probe"], budget: { limit, period: "total" } });
    const onlyModel = users.length % 2 ? random.pick(TARGETS) : undefined;
    users.push({ name, limit: Number(limit), caller, onlyModel, queued: [] });
  }
  let lastSeen = "";
  const isQuiet = async () => {
    const usages = await Promise.all(users.map(({ caller }) => caller.usage()));
    const before = lastSeen;
    lastSeen = JSON.stringify([usages, billing.isSettled(), weir.provider.all.length]);
    // A drain's true figure comes a moment after its provider has ended, so two looks must agree.
    if (lastSeen !== before || !billing.isSettled() || usages.some(({ reserved }) => reserved !== "0")) return false;
    const queued = await Promise.all(users.flatMap(({ caller, queued }) => queued.map((id) => caller.get(id))));
    return queued.every(({ status }) => status !== "running") && weir.provider.all.every((call) => call.isClosed);
  };

  let ordinaryUses = 0;
  let excused = 0;
  const crashAt = random.below(WAVES);
  for (let wave = 0; wave < WAVES; wave++) {
    const checks = users.map(async (user) => {
      const own = seeded(`${seed} ${wave} ${user.name}`);
      const model = user.onlyModel ?? own.pick(TARGETS);
      if (user.limit - billing.dollarsOf(user.name) < worth(UNBILLED_TOKENS, model)) return;
      // Weir cannot learn what a stopped call's files have cost, so only those who send some can be in that much doubt.
      const { left } = (await user.caller.usage()).budget;
      if (!user.onlyModel && Number(left) < worth(LEFT_TOKENS, model)) return void excused++;
      ordinaryUses++;
      await ordinaryUse(own, user, model, billing);
    });
    await Promise.all(checks);
    const willCrash = wave === crashAt || (ROUNDS > 1 && random.below(4) === 0);
    const tabs = users.flatMap((user) =>
      Array.from({ length: 1 + random.below(6) }, (_, tab) =>
        act(seeded(`${seed} ${wave} ${user.name} ${tab}`), user, willCrash),
      ),
    );
    if (willCrash) {
      // At the moment when a provider gets some call, or when all is over.
      const endpoint = random.pick(billing.endpoints);
      await Promise.race([endpoint.call(endpoint.calls.length + random.below(4)), Promise.all(tabs)]);
      await weir.runtime.crash();
    }
    await Promise.all(tabs);
    await expect.poll(isQuiet, { interval: 100 }).toBe(true);
  }
  const shares = users.map(({ name, limit }) => billing.dollarsOf(name) / limit);
  expect(Math.max(...shares), `seed ${seed}`).toBeLessThanOrEqual(1.05);
  expect([
    weir.runtime.events("fault"),
    billing.endpoints.flatMap(({ refused }) => refused.map(({ rule }) => rule)),
  ]).toEqual([[], []]);
  return { share: Math.max(...shares), ordinaryUses, excused, calls: billing.calls().length };
}

test.for(Array.from({ length: ROUNDS }, (_, n) => SEED * 1000 + n))(
  "whatever users do, the bill stays within the budget, and ordinary use is never refused (seed %i)",
  { timeout: 120_000 },
  async (seed) => {
    const found = await round(seed);
    if (ROUNDS > 1) console.log(JSON.stringify({ seed, ...found }));
    // Or the run has shown only one half of the promise.
    else expect([found.share > 0.5, found.ordinaryUses > 3]).toEqual([true, true]);
  },
);
