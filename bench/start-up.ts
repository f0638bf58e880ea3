import { readFileSync } from "node:fs";
import { basename } from "node:path";
import { gzipSync } from "node:zlib";
import { Runtime } from "../test/support/runtime.ts";
import { median, row, verdict } from "./report.ts";

/** A Worker that loads Weir's bundle on its first request, and says how long compiling and running it took. */
const LOADER = `export default {
  async fetch() {
    const started = performance.now();
    await import("./index.js");
    return Response.json(performance.now() - started);
  },
};`;

export async function startUp({ worker, releases }) {
  const kilobytes = gzipSync(readFileSync(worker.modules[0].path)).length / 1000;
  verdict("what loads at start, kB gzipped", kilobytes, 250);
  const later = worker.modules.slice(1).map(({ path }) => [basename(path), gzipSync(readFileSync(path)).length / 1000]);
  row("loaded on first use, kB gzipped", Object.fromEntries(later));
  const times = { Weir: await timeLoading(worker) };
  for (const release of releases) times[release.commit] = await timeLoading(release.worker);
  row("start-up, median ms", times);
}

async function timeLoading(worker) {
  const modules = [{ type: "ESModule", path: `${worker.modulesRoot}/loader.js`, contents: LOADER }, ...worker.modules];
  const times = [];
  for (let round = 0; round < 7; round++) {
    const runtime = await new Runtime(
      { ...worker, modules, durableObjects: {}, compatibilityFlags: ["new_module_registry"] },
      {},
    ).start();
    times.push(await (await fetch(runtime.url)).json());
    await runtime.stop();
  }
  return median(times);
}
