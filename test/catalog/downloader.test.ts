import { expect, onTestFinished, test, vi } from "vitest";
import { Downloader } from "../../src/catalog/downloader.ts";
import { modelsDev, serves } from "../support/catalog.ts";
import { startProvider } from "../support/provider.ts";
import { refuses } from "../support/wire.ts";

const CATALOG = modelsDev({ openai: { small: { input: 1, output: 2 } } });

/** Outside workerd, so that the clock can be moved and KV can fail. */
async function setUp(...scripts) {
  const provider = await startProvider();
  vi.useFakeTimers({ toFake: ["Date"] });
  vi.spyOn(console, "warn").mockReturnValue();
  vi.spyOn(console, "error").mockReturnValue();
  onTestFinished(() => {
    vi.useRealTimers();
    vi.restoreAllMocks();
    return provider.close();
  });
  const stored = new Map();
  const storage = {
    get: async (key) => stored.get(key),
    put: async (key, value) => void stored.set(key, value),
    delete: async (key) => stored.delete(key),
  };
  const broken = () => Promise.reject(new Error("KV is down."));
  const downloader = new Downloader(storage, { WEIR_PRICES: { get: broken, put: broken } });
  const table = () =>
    downloader.table({ kind: "models.dev", url: `${provider.url}/api.json`, catalog: "openai" }, 3600);
  return { table, downloads: provider.on("/api.json", ...scripts) };
}

test("the wait after a failed download doubles, and prices return with the catalogue", async () => {
  const { table, downloads } = await setUp(refuses(500), refuses(500), serves(CATALOG));
  const seen = [];
  for (const ms of [0, 14_999, 1, 29_999, 1]) {
    vi.setSystemTime(Date.now() + ms);
    seen.push([(await table())?.prices.small.input, downloads.calls.length]);
  }
  expect(seen).toEqual([
    [undefined, 1],
    [undefined, 1],
    [undefined, 2],
    [undefined, 2],
    ["1", 3],
  ]);
});

test("with KV down, one download still serves everyone", async () => {
  const { table, downloads } = await setUp(serves(CATALOG));
  await table();
  expect((await table()).prices.small.output).toBe("2");
  expect(downloads.calls).toHaveLength(1);
});
