import { defineConfig } from "vitest/config";

/** Slow, so each has a command of its own. */
const APART: Record<string, string> = { install: "package", corpus: "corpus" };

export default defineConfig(({ mode }) => ({
  test: {
    include: [mode in APART ? `test/${APART[mode]}/*.test.ts` : "test/!(package|corpus)/**/*.test.ts"],
    globalSetup: "test/support/setup.ts",
    reporters: ["dot"],
    testTimeout: mode === "corpus" ? 900_000 : 60_000,
    hookTimeout: 60_000,
    // Most of a test's time is spent waiting on the Worker.
    maxWorkers: 3,
    expect: { poll: { timeout: 30_000, interval: 25 } },
    env: { WRANGLER_SEND_METRICS: "false", CLOUDFLARE_CF_FETCH_ENABLED: "false" },
  },
}));
