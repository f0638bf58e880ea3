import { afterEach, expect, test, vi } from "vitest";
import { WeirClient } from "../../src/client/index.ts";
import { KEY, useWeir } from "../support/weir.ts";
import { says, stallsAfter } from "../support/wire.ts";

const weir = useWeir();
const client = (options) => new WeirClient({ url: weir.runtime.url, key: KEY, ...options });
const mint = (user, more) => client().createToken({ user, ...more });
const ask = (script = says("x")) => ({ model: weir.model(script).target, prompt: "Hi" });
const WEIRS_ID = /^run_[\da-f]{64}_/;

afterEach(() => vi.useRealTimers());

test("one token serves concurrent and later requests, until it nears its end", async () => {
  const key = vi.fn(async () => (await mint("ada", { expires_in: 600 })).token);
  const browser = client({ key });
  await Promise.all([browser.listRuns(), browser.listConversations(), browser.run(ask()).final()]);
  vi.setSystemTime(Date.now() + 500_000);
  await browser.listRuns();
  expect(key).toHaveBeenCalledTimes(1);
  vi.setSystemTime(Date.now() + 50_000);
  await browser.listRuns();
  expect(key).toHaveBeenCalledTimes(2);
});

test("a refused token is replaced once, for all the requests that had it", async () => {
  const { token } = await mint("ada");
  const key = vi.fn(async () => token).mockResolvedValueOnce(`${token}x`);
  const browser = client({ key });
  await Promise.all([browser.listRuns(), browser.run(ask()).final()]);
  expect(key).toHaveBeenCalledTimes(2);

  const hopeless = vi.fn(async () => token + "x".repeat(hopeless.mock.calls.length));
  await expect(client({ key: hopeless }).listRuns()).rejects.toMatchObject({ code: "unauthorized" });
  expect(hopeless).toHaveBeenCalledTimes(2);
});

test("a mint that fails is tried again, and a key that is no token is not kept", async () => {
  const key = vi.fn(async () => KEY).mockRejectedValueOnce(new Error("Offline."));
  const server = client({ key });
  for (let n = 0; n < 2; n++) await server.listRuns();
  expect(key).toHaveBeenCalledTimes(3);
});

test.each([
  ["a function that answers at once", (session) => ({ key: () => session.token }), () => undefined],
  ["forgetToken", (session) => ({ key: async () => session.token }), (browser) => browser.forgetToken()],
  ["keepToken: false", (session) => ({ key: async () => session.token, keepToken: false }), () => undefined],
])("after a sign-out, with %s, the next user has neither the token nor an id of the last", async (_, how, signOut) => {
  const session = await mint("ada");
  const offered = [];
  const noting = async (url, init) => {
    const response = await fetch(url, init);
    offered.push(response.headers.get("weir-next-run-id"));
    return response;
  };
  const browser = client({ ...how(session), fetch: noting });
  await browser.run(ask()).final();
  session.token = (await mint("bob")).token;
  signOut(browser);
  const run = browser.run(ask());
  expect(offered).not.toContain(run.id);
  await run.final();
  expect((await weir.as("bob").get(run.id)).status).toBe("completed");
});

test("a client for several users gives none of them another's id, whatever order their tokens come in", async () => {
  const [slow, bobs] = [Promise.withResolvers(), await mint("bob")];
  const key = vi.fn(async () => bobs).mockReturnValueOnce(slow.promise);
  const shared = client({ key, keepToken: false });
  const run = shared.run(ask());
  await shared.listRuns();
  slow.resolve((await mint("ada")).token);
  for await (const _ of run);
  expect([(await weir.as("ada").get(run.id)).status, WEIRS_ID.test(run.id)]).toEqual(["completed", false]);
});

test("a token that arrives after a sign-out is not kept", async () => {
  const late = Promise.withResolvers();
  const key = vi.fn(() => mint("bob")).mockReturnValueOnce(late.promise);
  const browser = client({ key });
  const before = browser.listRuns();
  browser.forgetToken();
  late.resolve(await mint("ada"));
  await before;
  const { id } = await browser.run(ask()).final();
  expect((await weir.as("bob").get(id)).status).toBe("completed");
});

test("runs use the ids that Weir offers, each once, and never one that was minted for another user", async () => {
  const server = client();
  const { next_run_id } = await server.createToken({ user: "ada" });
  const first = await server.run(ask()).final();
  const later = await Promise.all([1, 2].map(() => server.run(ask()).final()));
  expect([next_run_id, first.id, ...later.map(({ id }) => id)].map((id) => WEIRS_ID.test(id))).toEqual([
    true,
    false,
    true,
    false,
  ]);
  expect(server.run(ask()).id).toMatch(WEIRS_ID);
});

test("a first run has the id that came with its token, and can still be cancelled before it is sent", async () => {
  const token = await mint("ada");
  for (const key of [async () => token, () => token]) {
    Object.assign(token, await mint("ada"));
    const browser = client({ key });
    const runs = [await browser.run(ask()).final(), await browser.run(ask()).final(), await browser.run(ask()).final()];
    expect([runs[0].id, new Set(runs.map(({ id }) => id)).size]).toEqual([token.next_run_id, 3]);
  }
  const run = client({ key: () => mint("ada") }).run(ask(stallsAfter("Part")));
  expect(await run.cancel()).toMatchObject({ id: run.id, status: "cancelled" });
});

test("a 503 is tried again after its Retry-After, and is thrown as overloaded in the end", async () => {
  const times = [];
  const busy = (seconds, count) => async (url, init) => {
    if (times.push(performance.now()) > count) return fetch(url, init);
    const error = { code: "overloaded", message: "No room." };
    return Response.json({ error }, { status: 503, headers: { "retry-after": seconds } });
  };
  expect(
    (
      await client({ fetch: busy("0.3", 1) })
        .run(ask())
        .final()
    ).status,
  ).toBe("completed");
  expect(times[1] - times[0]).toBeGreaterThan(295);
  for (const options of [{ fetch: busy("0.01", 99), maxRetries: 1 }, { fetch: busy("3600", 99) }])
    await expect(client(options).listRuns()).rejects.toMatchObject({ code: "overloaded", status: 503 });
});
