import { defineConfig } from "vitest/config";

export default defineConfig(({ mode }) => ({
  test: {
    include: [mode === "install" ? "test/package/*.test.ts" : "test/!(package)/**/*.test.ts"],
    globalSetup: "test/support/setup.ts",
    reporters: ["dot"],
    testTimeout: 60_000,
    hookTimeout: 60_000,
    // Most of a test's time is spent waiting on the Worker.
    maxWorkers: 3,
    expect: { poll: { timeout: 30_000, interval: 25 } },
    env: { WRANGLER_SEND_METRICS: "false", CLOUDFLARE_CF_FETCH_ENABLED: "false" },
  },
}));
