import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { RELEASED_COMMITS } from "../test/support/release.ts";
import { measure } from "./client.ts";
import { heapBytes, residentBytes } from "./memory.ts";
import { interleaved, mapValues, median, percentile, row, verdict, whole } from "./report.ts";

const KIB = 1024;
const many = (count, make) => Promise.all(Array.from({ length: count }, make));
const spread = (delays) => ({ median: median(delays), p99: percentile(delays, 0.99) });

/** Starts runs that stay open, and resolves with their ids once each has had its events. */
function openRuns(weir, count, events, more, query = "") {
  // A raw event repeats its chunk's stamp.
  const stamps = more?.include_raw ? 2 * events : events;
  return many(count, () => {
    const id = randomUUID();
    return new Promise((resolve) =>
      measure(
        weir.native(`events=${events}&hold${query}`, { id, ...more }),
        (seen) => seen === stamps && resolve(id),
      ).catch(() => undefined),
    );
  });
}

export async function crowd({ weir, all, freshWeir }) {
  for (const name of ["floor", "Portkey", "Weir", ...RELEASED_COMMITS].filter((each) => each in all)) {
    const streams = await many(500, () => measure(all[name]("events=150&rate=10")));
    row(
      `500 runs at once × 10 events/s, all whole, delay ms, ${name}`,
      spread(streams.flatMap((stream) => whole(stream, 150).delays)),
    );
    await sleep(3000);
  }

  const id = randomUUID();
  const begun = Promise.withResolvers();
  const run = measure(weir.native("events=500&rate=50", { id }), begun.resolve);
  await begun.promise;
  const viewers = await many(100, () => measure(weir.route("GET", `runs/${id}/stream`)));
  await run;
  // The first second is replayed to viewers that are still connecting.
  row(
    "one run × 100 viewers × 50 events/s, all whole, delay ms",
    spread(viewers.flatMap((viewer) => whole(viewer, 500).delays.slice(50))),
  );

  // Apart from the timed runs, because measuring the heap stops the isolate.
  const fresh = await freshWeir();
  const memory = async () => {
    // Until the runs have made their checkpoints, and are still.
    await sleep(2000);
    return { resident: residentBytes(fresh.runtime), heap: await heapBytes(fresh.runtime) };
  };
  const each = (count, before, after) => mapValues(after, (bytes, kind) => (bytes - before[kind]) / count / KIB);
  const [watched] = await openRuns(fresh, 5, 100);
  const view = () =>
    new Promise((resolve) => measure(fresh.route("GET", `runs/${watched}/stream`), resolve).catch(() => undefined));
  await many(5, view);
  const few = await memory();
  await many(100, view);
  const watchedByMany = await memory();
  row("memory for each of 100 viewers, KiB", { heap: each(100, few, watchedByMany).heap });
  await openRuns(fresh, 500, 100);
  row("memory for each of 500 open runs, KiB", each(500, watchedByMany, await memory()));
  await fresh.runtime.stop();
}

export async function tenTimes({ weir, freshWeir }) {
  const compare = async (label, sizes, request, limit) => {
    const times = await interleaved(
      sizes,
      { rounds: 7, warmUp: 1, restMs: 50 },
      async (size) => (await measure(await request(size))).total,
    );
    const [small, large] = Object.values(mapValues(times, median));
    row(`${label}, median ms`, mapValues(times, median));
    verdict("× the time", large / small, limit);
  };
  const conversationOf = async (length) => {
    const conversation = randomUUID();
    const messages = Array.from({ length }, (_, n) => ({
      role: n % 2 ? "assistant" : "user",
      content: `Message ${n}. ${"Some words. ".repeat(15)}`,
    }));
    await measure(weir.native("events=1", { conversation, prompt: undefined, messages }));
    return conversation;
  };
  await compare("chunks", { "10,000": 1e4, "100,000": 1e5 }, (events) => weir.native(`events=${events}`), 12);
  await compare(
    "prompt",
    { "1 MB": 2e5, "10 MB": 2e6 },
    (words) => weir.native("events=5", { prompt: "word ".repeat(words) }),
    12,
  );
  await compare(
    "history, all sent",
    { "990": await conversationOf(990), "9,900": await conversationOf(9900) },
    (conversation) => weir.native("events=5", { conversation }),
    12,
  );
  const windowed = (conversation) => weir.native("events=5", { conversation, memory: { max_messages: 20 } });
  await compare(
    "history, a window of 20",
    { "100": await conversationOf(100), "10,000": await conversationOf(10_000) },
    windowed,
    1.5,
  );

  // Raw events make the journal large while the message, which is held, stays small.
  const fresh = await freshWeir();
  const growth = {};
  await openRuns(fresh, 1, 100, { include_raw: true });
  for (const [label, events] of [
    ["4 MB", 400],
    ["40 MB", 4000],
  ]) {
    const before = await heapBytes(fresh.runtime);
    await openRuns(fresh, 1, events, { include_raw: true }, "&pad=10000");
    growth[label] = ((await heapBytes(fresh.runtime)) - before) / KIB;
  }
  row("heap of an open run by the size of its journal, KiB", growth);
  await fresh.runtime.stop();
}

export async function reports({ seededWeir }) {
  const weir = await seededWeir();
  const users = { "1,000": 1000, "100,000": 100_000 };
  for (const runs of Object.values(users))
    await measure({ url: `${weir.runtime.url}/seed?runs=${runs}`, method: "GET" });
  for (const path of ["usage", "runs"]) {
    const request = weir.route("GET", path);
    const asUser = async (runs) =>
      (await measure({ ...request, headers: { ...request.headers, "weir-user": String(runs) } })).total;
    row(
      `GET /v1/${path} by the user's number of runs, median ms`,
      mapValues(await interleaved(users, { rounds: 50, warmUp: 10, restMs: 2 }, asUser), median),
    );
  }
  await weir.runtime.stop();
}

/** The Worker's own work on a request, which the free plan limits to 10 ms of CPU. The run's object does the rest. */
export async function workerTime({ weir }) {
  const words = (bytes) => "word ".repeat(bytes / 5);
  const CONTENT = {
    "one text": (bytes) => [{ role: "user", content: words(bytes) }],
    "messages of 1 kB": (bytes) => Array.from({ length: bytes / 1000 }, () => ({ role: "user", content: words(1000) })),
  };
  for (const [kind, messagesOf] of Object.entries(CONTENT)) {
    for (const route of ["native", "openai"]) {
      const sizes = { "0.25 MB": 2.5e5, "0.5 MB": 5e5, "1 MB": 1e6, "2 MB": 2e6 };
      const times = await interleaved(sizes, { rounds: 15, warmUp: 5, restMs: 20 }, async (bytes) => {
        const { url, headers, body } = weir[route]("events=1");
        const sent = JSON.stringify({ ...body, prompt: undefined, messages: messagesOf(bytes) });
        const response = await fetch(url, { method: "POST", headers, body: sent });
        await response.arrayBuffer();
        return Number(/plan;dur=(\d+)/.exec(response.headers.get("server-timing"))[1]);
      });
      row(`the Worker's time for ${kind}, ${route} route, median ms`, mapValues(times, median));
    }
  }
}
