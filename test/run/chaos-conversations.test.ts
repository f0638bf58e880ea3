import { expect, test } from "vitest";
import { seeded } from "../support/random.ts";
import { said, Watcher } from "../support/watcher.ts";
import { ownWeir } from "../support/weir.ts";
import { chat, refuses, says } from "../support/wire.ts";

const ROUNDS = import.meta.env.MODE === "long" ? 20 : 1;
const SEED = Number(process.env.CHAOS_SEED ?? 1);
const CONVERSATIONS = 6;
const MESSAGES = 8;

/** Tries again for as long as Weir is down, as a client would. */
async function persist(action) {
  const results = [];
  await expect.poll(async () => results.push(await action()), { timeout: 60_000 }).toBe(1);
  return results[0];
}

async function oneConversation(weir, seed, name) {
  const random = seeded(`${seed} ${name}`);
  const approved = new Set();
  const acts = weir.provider.on(`/tool/${name}`, (call) => call.reply(200, '"did it"'));
  const script = seeded(`${seed} ${name} model`);
  const model = weir.model(async (call) => {
    const n = model.calls.length;
    const kind = call.text.includes("Goodbye") ? "says" : script.pick(["says", "asks", "asks", "stalls", "fails"]);
    if (kind === "asks")
      return call.end(chat.call(0, `c${n}`, "asks", JSON.stringify({ name, times: n })), chat.end(1, 1, "tool_calls"));
    return kind === "says"
      ? says(`a${n}`)(call)
      : kind === "fails"
        ? refuses(500)(call)
        : call.write(chat.text(`s${n}`));
  });
  const base = {
    model: model.priced,
    conversation: name,
    server_tools: ["asks"],
    retries: 0,
    timeouts: { idle_ms: 300 },
  };
  const post = (path, body) => persist(() => weir.json("POST", path, body));
  const read = () => persist(() => weir.conversation(name));

  const watchers = await Promise.all([0, 1].map(() => persist(() => new Watcher(weir, name).open())));
  const watching = watchers.map(async (watcher, which) => {
    const own = seeded(`${seed} ${name} ${which}`);
    while (watcher.history.at(-2) !== "user: Goodbye") {
      await persist(() => watcher.next());
      if (own.below(6) === 0) watcher.hangUp();
    }
    watcher.hangUp();
  });

  for (let n = 0; n < MESSAGES; n++) {
    const id = `${name}-${n}`;
    const waits = random.below(2) === 0;
    const if_busy = random.pick(["queue", "queue", "interrupt", "reject"]);
    const recovery = random.pick(["fail", "continue"]);
    const { status } = await post("/v1/runs", {
      ...base,
      id,
      prompt: `q${n}`,
      if_busy,
      recovery,
      background: !waits,
      stream: false,
    });
    expect([200, 202, 409, 502, 504]).toContain(status);
    if (status === 202 && random.below(4) === 0) await post(`/v1/runs/${id}/cancel`);

    const [waiting] = (await read()).approvals ?? [];
    // Three devices answer at once, and not all alike.
    const answers = [0, 1, 2].map((device) => {
      const yes = random.below(3) > 0;
      if (waiting && yes) approved.add(JSON.parse(waiting.arguments).times);
      return (
        waiting &&
        post("/v1/runs", {
          ...base,
          id: `${id}-${device}`,
          approvals: { [waiting.tool_call_id]: yes },
          recovery,
          background: true,
        })
      );
    });
    expect((await Promise.all(answers)).filter((answer) => answer?.status === 202).length).toBeLessThanOrEqual(1);
  }
  await post("/v1/runs", {
    ...base,
    id: `${name}-last`,
    prompt: "Goodbye",
    if_busy: "queue",
    recovery: "restart",
    stream: false,
  });
  await Promise.all(watching);

  const stored = await read();
  const label = `${name} of seed ${seed}`;
  for (const watcher of watchers) expect(watcher.history, label).toEqual(stored.messages.map(said));
  for (const { chunks } of watchers)
    expect(new Set(chunks.map((chunk) => chunk.event_id)).size, label).toBe(chunks.length);
  const asked = stored.messages
    .filter(({ role, content }) => role === "user" && /^q/.test(content))
    .map(({ content }) => content);
  expect([new Set(asked).size, stored.active_run_id, stored.queued_run_ids], label).toEqual([asked.length, null, []]);
  const ran = acts.calls.map((call) => call.body.input.times);
  expect(ran, label).toEqual([...new Set(ran)].filter((times) => approved.has(times)));
  return ran.length;
}

test.for(Array.from({ length: ROUNDS }, (_, n) => SEED * 1000 + n))(
  "through queues, approvals and a crash, watchers agree with the history, and no tool runs twice or unapproved (seed %i)",
  { timeout: 120_000 },
  async (seed) => {
    const weir = await ownWeir({ worker: "tools" });
    const crashAfter = 5 + seeded(seed).below(20);
    const crashing = expect
      .poll(() => weir.provider.all.length, { interval: 2 })
      .toBeGreaterThan(crashAfter)
      .then(() => weir.runtime.crash());
    const ran = await Promise.all(
      Array.from({ length: CONVERSATIONS }, (_, n) => oneConversation(weir, seed, `c${n}`)),
    );
    await crashing;
    expect([ran.some((count) => count > 0), weir.runtime.events("fault")]).toEqual([true, []]);
  },
);
