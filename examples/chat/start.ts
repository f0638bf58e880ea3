// `npm run example`: makes a server key if there is none, and starts the Worker. Arguments go to `wrangler dev`.

import { spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { appendFileSync, existsSync, readFileSync } from "node:fs";

process.chdir(import.meta.dirname);

const SECRETS = ".dev.vars";
if (!(existsSync(SECRETS) && /^WEIR_API_KEYS=/m.test(readFileSync(SECRETS, "utf8"))))
  appendFileSync(SECRETS, `\nWEIR_API_KEYS=${randomBytes(32).toString("hex")}\n`, { mode: 0o600 });

const args = ["dev", "--ip", "127.0.0.1", "--show-interactive-dev-session=false", ...process.argv.slice(2)];
const wrangler = spawn(process.execPath, ["../../node_modules/wrangler/bin/wrangler.js", ...args], {
  stdio: "inherit",
  // The app needs neither, and offline they hold up the start.
  env: { WRANGLER_SEND_METRICS: "false", CLOUDFLARE_CF_FETCH_ENABLED: "false", ...process.env },
});
wrangler.on("exit", (code) => process.exit(code ?? 0));
for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"] as const) process.on(signal, () => wrangler.kill(signal));
