import { defineConfig } from "vitest/config";

/** Slow, so each has a command of its own. */
const APART: Record<string, string[]> = {
  install: ["test/package/*.test.ts"],
  corpus: ["test/corpus/*.test.ts"],
  browser: ["test/{playground,examples}/*.test.ts"],
  real: ["test/real/*.test.ts"],
  memory: ["test/platform/memory.test.ts"],
};

export default defineConfig(({ mode }) => ({
  test: {
    include: APART[mode] ?? ["test/**/*.test.ts"],
    exclude: mode in APART ? [] : Object.values(APART).flat(),
    globalSetup: ["test/support/setup.ts", ...(mode === "real" ? ["test/real/install.ts"] : [])],
    reporters: ["dot"],
    testTimeout: mode === "corpus" ? 900_000 : 60_000,
    hookTimeout: 60_000,
    // Most of a test's time is spent waiting on the Worker.
    maxWorkers: mode in APART ? 3 : 4,
    // The Worker has a process of its own, so files can share the libraries that they load.
    isolate: false,
    expect: { poll: { timeout: 30_000, interval: 25 } },
    env: { WRANGLER_SEND_METRICS: "false", CLOUDFLARE_CF_FETCH_ENABLED: "false" },
  },
}));
