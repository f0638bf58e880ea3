import { spawn } from "node:child_process";
import { type AddressInfo, createServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { parseArgs } from "node:util";
import type { Status } from "../model/api/operator.ts";
import { ensureServerKey } from "./dev-vars.ts";
import { welcome } from "./welcome.ts";

const HOST = "127.0.0.1";
const USUAL_PORT = 8787;

/** The port that was got, or undefined if the wanted one is taken. */
function tryPort(port: number): Promise<number | undefined> {
  return new Promise((resolve) => {
    const probe = createServer().once("error", () => resolve(undefined));
    probe.listen(port, HOST, () => {
      const got = (probe.address() as AddressInfo).port;
      probe.close(() => resolve(got));
    });
  });
}

async function isUp(url: string): Promise<boolean> {
  const response = await fetch(`${url}/health`).catch(() => undefined);
  return response?.ok === true;
}

const args = process.argv.slice(2);
const { port: portArgument } = parseArgs({ args, options: { port: { type: "string" } }, strict: false }).values;
const wanted = portArgument ?? process.env.PORT ?? (await tryPort(USUAL_PORT)) ?? 0;
const port = Number(wanted) === 0 && portArgument === undefined ? await tryPort(0) : wanted;
const key = ensureServerKey();

const wranglerArgs = ["dev", "--ip", HOST, "--show-interactive-dev-session=false", ...args];
if (portArgument === undefined) wranglerArgs.push("--port", String(port));
const wrangler = spawn(process.execPath, ["node_modules/wrangler/bin/wrangler.js", ...wranglerArgs], {
  stdio: "inherit",
  // Weir needs neither, and offline they hold up the start.
  env: { WRANGLER_SEND_METRICS: "false", CLOUDFLARE_CF_FETCH_ENABLED: "false", ...process.env },
});
wrangler.on("exit", (code) => process.exit(process.exitCode ?? code ?? 0));
for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"] as const) process.on(signal, () => wrangler.kill(signal));

const url = `http://${HOST}:${port}`;
while (!(await isUp(url))) await sleep(200);
const response = await fetch(`${url}/v1/status`, { headers: { authorization: `Bearer ${key}` } });
const answer = (await response.json().catch(() => ({}))) as Status & { error?: { code: string; message: string } };
if (answer.error?.code === "not_configured") {
  console.error(
    `\nWeir cannot serve requests. ${answer.error.message}\nMend it in .dev.vars or wrangler.toml, and start again.\n`,
  );
  process.exitCode = 1;
  wrangler.kill();
} else console.log(welcome(url, key, answer.providers ?? []));
