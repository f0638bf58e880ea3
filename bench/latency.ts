import { randomUUID } from "node:crypto";
import { measure } from "./client.ts";
import { interleaved, mapValues, median, percentile, row, verdict, whole } from "./report.ts";

const ROUTES = ["Weir", "Weir, OpenAI route"];
const VENDOR_ROUTES = ["Weir, OpenAI route", "Weir, Responses route", "Weir, Messages route"];

function againstNative(ms) {
  for (const name of VENDOR_ROUTES) verdict(`${name}, × the native route's`, ms[name] / ms.Weir, 1.25);
}

/** The first token, and the cancel whose target is set by it. */
export async function firstToken({ all, weir, onDisk }, provider) {
  const runs = await interleaved(
    all,
    { rounds: 200, warmUp: 50, restMs: 10 },
    async (subject) => whole(await measure(subject("events=5")), 5).first,
  );
  const first = mapValues(runs, median);
  const added = mapValues(first, (ms) => ms - first.direct);
  row("first token, median ms", first);
  row("added before the first token, ms", added);
  for (const name of ROUTES) verdict(`${name}, × Portkey's`, added[name] / added.Portkey, 0.2);
  againstNative(first);

  const cancels = await interleaved(
    { Weir: weir, "Weir, on disk": onDisk },
    { rounds: 60, warmUp: 10, restMs: 10 },
    async (target) => {
      const id = randomUUID();
      const flowing = Promise.withResolvers();
      const stream = measure(
        target.native(`events=1000&rate=100&tag=${id}`, { id }),
        (count) => count >= 3 && flowing.resolve(),
      );
      await flowing.promise;
      // At any moment of the beat, not just after an event.
      await new Promise((resolve) => setTimeout(resolve, Math.random() * 10));
      const call = provider.calls.get(id);
      const [before, asked] = [call.sent, performance.now()];
      const [closed] = await Promise.all([call.closed, measure(target.route("POST", `runs/${id}/cancel`)), stream]);
      return { ms: closed - asked, more: call.sent - before };
    },
  );
  const ms = mapValues(cancels, (each) => median(each.map((cancel) => cancel.ms)));
  const more = mapValues(cancels, (each) => Math.max(...each.map((cancel) => cancel.more)));
  row("cancel to the provider's socket closed, median ms", ms);
  row("events written after a cancel, most", more);
  verdict("× the floor's first token", ms.Weir / first.floor, 3);
  verdict("more events", more.Weir, 2);
}

export async function burst({ all, weir }) {
  const timed = async (script) =>
    mapValues(
      await interleaved(
        all,
        { rounds: 9, warmUp: 2, restMs: 50 },
        async (subject) => whole(await measure(subject(script)), 10_000).total,
      ),
      median,
    );
  const apart = await timed("events=10000");
  row("10,000 events at once, a write each, median ms", apart);
  for (const name of ROUTES) verdict(`${name}, × the floor's`, apart[name] / apart.floor, 1.5);
  againstNative(apart);
  row("10,000 events in one write, median ms", await timed("events=10000&joined"));

  const pairs = [];
  for (let round = 0; round < 9; round++) {
    const id = randomUUID();
    const first = await measure(weir.native("events=10000", { id }));
    pairs.push([first.total, whole(await measure(weir.route("GET", `runs/${id}/stream`)), 10_000).total]);
  }
  const [streamed, resumed] = [0, 1].map((place) => median(pairs.map((pair) => pair[place])));
  row("10,000 chunks, median ms", { streamed, resumed });
  verdict("resume, × the first time", resumed / streamed, 1);
}

export async function steady({ all }) {
  const runs = await interleaved(all, { rounds: 3, warmUp: 1, restMs: 300 }, async (subject) => {
    const streams = await Promise.all(Array.from({ length: 50 }, () => measure(subject("events=200&rate=50"))));
    return streams.flatMap((stream) => whole(stream, 200).delays);
  });
  const [p50, p99] = [0.5, 0.99].map((share) => mapValues(runs, (rounds) => percentile(rounds.flat(), share)));
  row("delay at 50 streams × 50 events/s, median ms", p50);
  row("delay at 50 streams × 50 events/s, p99 ms", p99);
  for (const name of ROUTES) verdict(`${name}, median × the floor's`, p50[name] / p50.floor, 3);
}
