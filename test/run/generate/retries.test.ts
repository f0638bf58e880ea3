import { describe, expect, test } from "vitest";
import { Health } from "../../../src/run/generate/retry.ts";
import { typesOf } from "../../support/stream.ts";
import { useWeir } from "../../support/weir.ts";
import { anthropic, chat, cutsAfter, neverAnswers, refuses, says, stallsAfter } from "../../support/wire.ts";

const weir = useWeir({ config: { aliases: { pair: { model: "openai/pair-a", fallbacks: ["openai/pair-b"] } } } });
const NOW = { "retry-after-ms": "0" };

describe("the failures table", () => {
  test.each([
    ["408", refuses(408), "provider_error", 3],
    ["429", refuses(429), "provider_rate_limited", 3],
    ["500", refuses(500), "provider_error", 3],
    ["529", refuses(529), "provider_error", 3],
    ["a reset", (call) => call.reset(), "provider_error", 3],
    ["a stream cut before content", (call) => call.end(chat.delta({ role: "assistant" })), "truncated", 3],
    ["a 500 that says not to retry", refuses(500, "x", { "x-should-retry": "false" }), "provider_error", 1],
    ["a wait over 10 s", refuses(429, "x", { "retry-after": "11" }), "provider_rate_limited", 1],
    ["spent quota", refuses(429, "x", NOW, { code: "insufficient_quota" }), "provider_rate_limited", 1],
    ["401", refuses(401), "provider_auth", 1],
    ["402", refuses(402), "provider_error", 1],
    ["403", refuses(403), "provider_auth", 1],
    ["404", refuses(404), "provider_error", 1],
    ["too long a context", refuses(400, "x", NOW, { code: "context_length_exceeded" }), "context_length", 1],
    ["another 400", refuses(400), "provider_error", 1],
  ])("%s", async (_, script, code, tries) => {
    const first = weir.model(script);
    const second = weir.modelOn("anthropic", says("Rescued", anthropic));
    const stream = await weir.start({ model: first.priced, fallbacks: [second.priced] });
    const retries = (await stream.all()).filter((chunk) => chunk.type === "retry");
    expect(first.calls).toHaveLength(tries);
    expect(retries.map((chunk) => chunk.error.code)).toEqual(Array(tries).fill(code));
    expect(retries.at(-1)).toMatchObject({
      provider: "anthropic",
      model: second.name,
      delay_ms: 0,
      message: { content: "" },
    });
    const run = await weir.get(stream.id);
    expect(run).toMatchObject({ provider: "anthropic", model: second.name, message: { content: "Rescued" } });
    // A provider that began to answer has read the input, and bills it.
    const isBilled = code === "truncated";
    const failedCosts = Array(tries).fill(isBilled ? "0.000016" : "0");
    expect(run.attempts.map((attempt) => attempt.cost_info.total_cost)).toEqual([...failedCosts, "0.00007"]);
    expect(run.usage).toMatchObject({ total_tokens: isBilled ? 39 : 15, estimated: isBilled });
  });

  test("a content-policy refusal fails, with no retry or fallback", async () => {
    const second = weir.model(says("x"));
    const run = await weir.run({
      model: weir.model(refuses(400, "No.", NOW, { code: "content_filter" })).target,
      fallbacks: [second.target],
    });
    expect([run.error, second.calls]).toEqual([
      { code: "content_filter", message: "No.", retryable: false, provider_status: 400 },
      [],
    ]);
  });

  test("when every Target fails, the error is the first one's last", async () => {
    const first = weir.model(refuses(500, "early"), refuses(503, "late"));
    const run = await weir.run({ model: first.target, fallbacks: [weir.model(refuses(401)).target], retries: 1 });
    expect([run.error.message, run.attempts.length]).toEqual(["late", 3]);
  });

  test("a request's fallbacks replace an alias's", async () => {
    weir.provider.on("pair-a", refuses(404));
    weir.provider.on("pair-b", says("Alias"));
    expect((await weir.run({ model: "pair" })).message.content).toBe("Alias");
    expect((await weir.run({ model: "pair", fallbacks: [weir.model(says("Own")).target] })).message.content).toBe(
      "Own",
    );
    expect((await weir.run({ model: "pair", fallbacks: [] })).status).toBe("failed");
  });

  test("a fallback gets the history in its own format", async () => {
    const second = weir.modelOn("anthropic", says("x", anthropic));
    const messages = [
      { role: "user", content: "Go" },
      { role: "assistant", tool_calls: [{ id: "fn.a:0", name: "f", arguments: "{}" }] },
      { role: "tool", tool_call_id: "fn.a:0", content: "42" },
    ];
    await weir.run({ model: weir.model(refuses(404)).target, fallbacks: [second.target], messages });
    const [, call, result] = second.calls[0].body.messages.map((message) => message.content[0]);
    expect(call).toMatchObject({ type: "tool_use", id: expect.stringMatching(/^\w+$/) });
    expect(result).toMatchObject({ tool_use_id: call.id, content: "42" });
  });
});

describe("waits", () => {
  const firstRetry = async (script) => {
    const stream = await weir.start({ model: weir.model(script).target });
    const { delay_ms } = await stream.until("retry");
    await weir.cancel(stream.id);
    return delay_ms;
  };

  test("Retry-After is obeyed in each spelling, up to 60 s with no other Target", async () => {
    expect(await firstRetry(refuses(429, "x", { "retry-after": "60" }))).toBe(60_000);
    expect(await firstRetry(refuses(429, "x", { "retry-after": "9", "retry-after-ms": "1500" }))).toBe(1500);
    expect(await firstRetry(refuses(429, "x", {}, { details: [{ retryDelay: "48.5s" }] }))).toBe(48_500);
    const byDate = await firstRetry(refuses(503, "x", { "retry-after": new Date(Date.now() + 50_000).toUTCString() }));
    expect(byDate).toBeGreaterThan(20_000);
    expect(byDate).toBeLessThanOrEqual(50_000);
    const tooLong = await weir.run({ model: weir.model(refuses(429, "x", { "retry-after": "61" })).target });
    expect([tooLong.error.retryable, tooLong.attempts.length]).toEqual([true, 1]);
  });

  test("the next call does not come before its wait is over", async () => {
    const model = weir.model(refuses(429, "x", { "retry-after-ms": "300" }), says("x"));
    await weir.run({ model: model.target });
    expect(model.calls[1].at - model.calls[0].at).toBeGreaterThan(295);
  });

  test("a back-off is jittered", async () => {
    const delays = await Promise.all(
      Array.from({ length: 8 }, () => firstRetry(refuses(500, "x", { "retry-after": "soon" }))),
    );
    expect(new Set(delays).size).toBeGreaterThan(1);
    for (const delay of delays) expect(delay >= 200 && delay <= 400).toBe(true);
  });
});

describe("timeouts", () => {
  const keepsSending = (piece) => async (call) => {
    const timer = setInterval(() => call.write(piece), 20);
    await call.closed.then(() => clearInterval(timer));
  };

  test.each([
    ["no headers", neverAnswers],
    ["only comments", keepsSending(": wait\n\n")],
  ])("first_chunk_ms, with %s, goes to the next Target without a retry", async (_, script) => {
    const first = weir.model(script);
    const run = await weir.run({
      model: first.target,
      fallbacks: [weir.model(says("Next")).target],
      timeouts: { first_chunk_ms: 1000 },
    });
    expect(run).toMatchObject({
      message: { content: "Next" },
      attempts: [{ error: { code: "timeout" }, first_chunk_ms: null }, {}],
    });
    expect(await first.calls[0].closed).toEqual({ byWeir: true });
  });

  test("idle_ms ends a stall and keeps the partial", async () => {
    const run = await weir.run({ model: weir.model(stallsAfter("Half")).target, timeouts: { idle_ms: 100 } });
    expect(run).toMatchObject({
      error: { code: "timeout", message: expect.stringContaining("idle_ms") },
      message: { content: "Half" },
    });
  });

  test("any byte keeps idle_ms away, and total_ms ends the whole run", async () => {
    const model = weir.model((call) => call.write(chat.text("a")).then(() => keepsSending(": x\n\n")(call)));
    const run = await weir.run({
      model: model.target,
      fallbacks: [model.target],
      recovery: "restart",
      timeouts: { idle_ms: 1000, total_ms: 2000 },
    });
    expect(run).toMatchObject({
      error: { code: "timeout", message: expect.stringContaining("total_ms") },
      attempts: [{}],
    });
    expect(await model.calls[0].closed).toEqual({ byWeir: true });
  });
});

describe("a Target that keeps failing", () => {
  test("is skipped while there is another, for the user who saw it fail, and is well after one answer", async () => {
    const flaky = weir.model(refuses(500));
    const request = { model: flaky.target, fallbacks: [weir.model(says("x")).target] };
    await weir.run({ ...request, retries: 4 });
    const skipped = await weir.start(request);
    expect(typesOf(await skipped.all())).not.toContain("retry");
    expect(skipped.chunks.at(-1).warnings[0]).toContain("keeps failing");
    expect(flaky.calls).toHaveLength(5);

    flaky.scripts = [says("Back")];
    expect((await weir.as("other").run(request)).message.content).toBe("Back");
    expect((await weir.run(request)).message.content).toBe("Back");
  });

  test.each([
    ["bad requests", refuses(400), {}],
    ["short timeouts", neverAnswers, { first_chunk_ms: 1 }],
  ])("is not one that only met a caller's %s", async (_, script, timeouts) => {
    const model = weir.model(script);
    for (let n = 0; n < 6; n++) await weir.run({ model: model.target, timeouts });
    model.scripts = [says("Fine")];
    expect(
      (await weir.run({ model: model.target, fallbacks: [weir.model(cutsAfter("x")).target] })).message.content,
    ).toBe("Fine");
  });

  test("is probed by one run every 15 s, and skipped for everyone once two users saw it fail", () => {
    const health = new Health();
    const targets = [
      { provider: "p", model: "a" },
      { provider: "p", model: "b" },
    ];
    const caller = (user) => ({ user, settings: { timeouts: { first_chunk_ms: 1, idle_ms: 1 } } });
    const fail = (user) => health.note(targets[0], caller(user), { code: "provider_error", retryable: true }, 0);
    const firstAt = (now) => health.order(targets, caller("c"), now)[0];
    // One user's bad requests and another's bad luck are no outage.
    for (const user of "aaaaaab") fail(user);
    expect(firstAt(1)).toBe(0);
    fail("b");
    expect([14_999, 15_000, 15_001, 30_000].map(firstAt)).toEqual([1, 0, 1, 0]);
    health.note(targets[0], caller("c"), undefined, 30_100);
    expect(firstAt(30_101)).toBe(0);
  });
});

describe("a Target that has recovered is back within 30 s", () => {
  const [down, other] = ["a", "b"].map((model) => ({ provider: "p", model }));
  const caller = (user, ms = 1000) => ({ user, settings: { timeouts: { first_chunk_ms: ms, idle_ms: ms } } });
  const afterOutage = () => {
    const health = new Health();
    for (const user of "ababa") health.note(down, caller(user), { code: "provider_error", retryable: true }, 0);
    return health;
  };
  /** Whether a well-behaved caller gets to try it, with `meanwhile` just ahead of it every five seconds. */
  const isTried = (health, meanwhile) =>
    [5000, 10_000, 15_000, 20_000, 25_000, 30_000].some((now) => {
      meanwhile(now);
      return health.order([down, other], caller("c"), now)[0] === 0;
    });

  test.each([
    ["short timeouts", caller("x", 1), "timeout"],
    ["requests that draw a 500", caller("x"), "provider_error"],
  ])("despite another caller's %s, with or without a fallback", (_, nuisance, code) => {
    for (const targets of [[down], [down, other]]) {
      const health = afterOutage();
      const fail = (now) => {
        if (health.order(targets, nuisance, now)[0] === 0) health.note(down, nuisance, { code, retryable: true }, now);
      };
      expect(isTried(health, fail)).toBe(true);
    }
  });

  test("despite runs that only name it as a fallback", () => {
    const health = afterOutage();
    expect(health.order([other, down, other], caller("c"), 1)).toEqual([0, 2, 1]);
    expect(isTried(health, (now) => health.order([other, down], caller("c"), now))).toBe(true);
  });

  test("even if its first answer is a long one", async () => {
    const flaky = weir.model(refuses(500));
    await weir.run({ model: flaky.target, retries: 4 });
    flaky.scripts = [stallsAfter("On")];
    const long = await weir.start({ model: flaky.target });
    const call = await flaky.call(5);
    flaky.scripts = [says("Back")];
    const request = { model: flaky.target, fallbacks: [weir.model(says("Spare")).target] };
    const answer = async () => {
      await call.write(chat.text(" and on"));
      return (await weir.run(request)).message.content;
    };
    expect(await answer()).toBe("Spare");
    await expect.poll(answer, { timeout: 10_000, interval: 500 }).toBe("Back");
    await weir.cancel(long.id);
  });
});
