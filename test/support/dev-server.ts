import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished } from "vitest";

async function freePort() {
  const probe = createServer().listen(0, "127.0.0.1");
  await once(probe, "listening");
  const { port } = probe.address();
  await once(probe.close(), "close");
  return port;
}

/** Runs a script that takes `wrangler dev`'s arguments, on a port and a storage that outlive a crash. */
export async function devServer(script, cwd = ".") {
  const state = mkdtempSync(join(tmpdir(), "weir-dev-"));
  const port = await freePort();
  const url = `http://127.0.0.1:${port}`;
  // So that nothing asks the real catalogue for prices.
  const config = JSON.stringify({ pricing: { models_dev_url: `${url}/no-prices.json` } });
  const args = ["--port", `${port}`, "--inspector-port", "0", "--persist-to", state, "--var", `WEIR_CONFIG:${config}`];
  const server = { url, output: "", child: undefined };

  async function start() {
    // A group of its own, so that one signal reaches workerd too.
    server.child = spawn(process.execPath, [...script, ...args], { cwd, detached: true });
    server.output = "";
    for (const stream of [server.child.stdout, server.child.stderr])
      stream.on("data", (text) => (server.output += text));
    await expect.poll(() => server.output, { timeout: 60_000 }).toContain("Ready on");
  }
  async function kill() {
    if (server.child.exitCode !== null || server.child.signalCode !== null) return;
    process.kill(-server.child.pid, "SIGKILL");
    await once(server.child, "exit");
  }

  onTestFinished(async () => {
    await kill();
    rmSync(state, { recursive: true, force: true, maxRetries: 3 });
  });
  await start();
  return { url, crash: () => kill().then(start) };
}
