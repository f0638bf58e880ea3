import { expect, test } from "vitest";
import { allEvents, eventsOf } from "../support/events.ts";
import { seeded } from "../support/random.ts";
import { useWeir } from "../support/weir.ts";
import { refuses, WIRES } from "../support/wire.ts";

const RUNS = import.meta.env.MODE === "long" ? 5000 : 120;
const SEED = Number(process.env.CHAOS_SEED ?? 1);
const AT_ONCE = 20;
const LAST = ["done", "cancelled", "error"];

const weir = useWeir();
const nextTurn = () => new Promise(setImmediate);

function faultyScript(random, wire) {
  const fault = random.pick([
    "none",
    "none",
    "none",
    "429",
    "500",
    "401",
    "html",
    "cut",
    "reset",
    "stall",
    "garbage",
    "silence",
  ]);
  if (Number(fault)) return refuses(Number(fault));
  if (fault === "html") return (call) => call.reply(200, "<html>Oops</html>");
  const words = Array.from({ length: random.below(25) }, (_, n) => wire.text(`ไ${n}🙂 `));
  const body = Buffer.concat([...words, ...(fault === "none" ? [wire.end()] : [])].map((piece) => Buffer.from(piece)));
  const size = 1 + random.below(400);
  return async (call) => {
    if (fault === "silence") return;
    for (let at = 0; at < body.length; at += size) await call.write(body.subarray(at, at + size)).then(nextTurn);
    if (fault === "reset") call.reset();
    else if (fault !== "stall") await call.end(fault === "garbage" ? "\u0001\u0002 not an event\n\n" : "");
  };
}

/** Reads a run to its end, hanging up and resuming at random, and calls `onChunk` with the count so far. */
async function view(random, first, id, onChunk = () => undefined) {
  const chunks = [];
  for (let stream = first; !LAST.includes(chunks.at(-1)?.type); stream = undefined) {
    stream ??= await weir.watch(
      id,
      `?after=${chunks.at(-1)?.seq ?? 0}`,
      random.below(2) ? { accept: "application/x-ndjson" } : {},
    );
    for (let left = 1 + random.below(30); left > 0 && !LAST.includes(chunks.at(-1)?.type); left--) {
      onChunk(chunks.push(await stream.until(() => true)));
    }
    if (LAST.includes(chunks.at(-1).type)) expect(await stream.frame()).toBeUndefined();
    else await stream.hangUp();
  }
  return chunks;
}

function faultyModels(random) {
  return Array.from({ length: 1 + random.below(2) }, () => {
    const [provider, wire] = random.pick(Object.entries(WIRES));
    return weir.modelOn(provider, ...Array.from({ length: 3 }, () => faultyScript(random, wire)));
  });
}

async function oneRun(number) {
  const random = seeded(SEED * 1_000_003 + number);
  const models = faultyModels(random);
  const [model, ...fallbacks] = models.map((each) => each.priced);
  const recovery = random.pick(["fail", "restart", "continue"]);
  const cancelAt = random.below(3) === 0 ? 1 + random.below(20) : 0;
  const stream = await weir.start({
    model,
    fallbacks,
    recovery,
    retries: random.below(3),
    timeouts: { first_chunk_ms: 700, idle_ms: 300 },
  });

  const cancels = [];
  const [chunks, other] = await Promise.all([
    view(seeded(number), stream, stream.id, (count) => {
      if (count === cancelAt) cancels.push(weir.cancel(stream.id));
    }),
    view(seeded(-number), undefined, stream.id),
  ]);
  const run = await weir.get(stream.id);
  const label = `run ${number} of seed ${SEED}`;
  expect(other, label).toEqual(chunks);
  expect(
    chunks.map((chunk) => chunk.seq),
    label,
  ).toEqual(chunks.map((_, place) => place + 1));
  expect(
    chunks.filter((chunk) => LAST.includes(chunk.type)),
    label,
  ).toHaveLength(1);
  const folded = chunks.reduce(
    (text, chunk) => (chunk.type === "retry" ? chunk.message.content : text + (chunk.text ?? "")),
    "",
  );
  expect([run.message.content, run.message], label).toEqual([folded, chunks.at(-1).message]);
  expect(run.attempts.length, label).toBeGreaterThanOrEqual(models.flatMap((each) => each.calls).length);
  for (const cancel of cancels) expect(await cancel, label).toEqual(run);
  return run.status;
}

const messages = [{ role: "user", content: "Hi" }];

/** Each vendor's route: its request, the text in an event, and the events that end a stream well or badly. */
const ROUTES = {
  "chat/completions": {
    body: { messages },
    text: (event) => event.choices?.[0]?.delta?.content,
    ending: (event) => (event.error ? "failed" : event.choices?.[0]?.finish_reason && "ended"),
  },
  messages: {
    body: { messages, max_tokens: 100 },
    text: (event) => event.delta?.text,
    ending: ({ type }) => ({ message_stop: "ended", error: "failed" })[type],
  },
  responses: {
    body: { input: "Hi" },
    text: (event) => (event.type === "response.output_text.delta" ? event.delta : ""),
    ending: ({ type }) =>
      ({ "response.completed": "ended", "response.incomplete": "ended", "response.failed": "failed" })[type],
  },
};

async function oneVendorRun(number) {
  const random = seeded(`${SEED} vendor ${number}`);
  const [path, route] = random.pick(Object.entries(ROUTES));
  const [model, ...fallbacks] = faultyModels(random).map((each) => each.target);
  const id = `vendor-${number}`;
  const own = {
    id,
    fallbacks,
    recovery: random.pick(["fail", "continue"]),
    retries: random.below(3),
    timeouts: { first_chunk_ms: 700, idle_ms: 300 },
  };
  const response = await weir.fetch("POST", `/v1/${path}`, { ...route.body, model, stream: true, weir: own });
  const cancelAt = random.below(3) === 0 ? 1 + random.below(20) : 0;
  const events = [];
  for await (const event of response.ok ? eventsOf(response) : [])
    if (event !== "[DONE]" && events.push(event) === cancelAt) await weir.cancel(id);

  const run = await weir.get(id);
  const label = `${path} run ${number} of seed ${SEED}`;
  const endings = response.ok ? events.flatMap((event) => route.ending(event) || []) : ["failed"];
  expect([endings, events.map(route.text).join("")], label).toEqual([
    [run.status === "failed" ? "failed" : "ended"],
    run.message.content,
  ]);
  if (path !== "responses" || !response.ok) return run.status;
  const after = random.below(events.length);
  expect(
    events.map((event) => event.sequence_number),
    label,
  ).toEqual([...events.keys()]);
  const replay = await weir.fetch("GET", `/v1/responses/${id}?stream=true&starting_after=${after}`);
  expect(await allEvents(replay), label).toEqual([...events.slice(after + 1), "[DONE]"]);
  return run.status;
}

test.for([
  ["Weir's own route", oneRun, RUNS],
  ["the vendors' routes", oneVendorRun, RUNS / 2],
])(
  "runs on %s through faults, hang-ups, resumes and cancels all end well",
  { timeout: 60_000 + RUNS * 300 },
  async ([, once, count]) => {
    const statuses = [];
    let started = 0;
    const worker = async () => {
      while (started < count) statuses.push(await once(++started));
    };
    await Promise.all(Array.from({ length: AT_ONCE }, worker));
    expect(new Set(statuses)).toEqual(new Set(["completed", "cancelled", "failed"]));
    await expect.poll(() => weir.provider.all.filter((call) => !call.isClosed).length).toBe(0);
    expect(weir.runtime.events("fault")).toEqual([]);
  },
);
