import { execFileSync, spawn } from "node:child_process";
import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

export const PORTKEY_VERSION = "1.15.2";

/** Portkey's gateway, installed outside the project on first use. */
export async function startPortkey() {
  const folder = join(tmpdir(), `weir-bench-portkey-${PORTKEY_VERSION}`);
  const server = join(folder, "node_modules/@portkey-ai/gateway/build/start-server.js");
  if (!existsSync(server)) {
    mkdirSync(folder, { recursive: true });
    writeFileSync(join(folder, "package.json"), "{}");
    execFileSync("npm", ["install", "--ignore-scripts", "--silent", `@portkey-ai/gateway@${PORTKEY_VERSION}`], {
      cwd: folder,
    });
  }
  const preload = new URL("portkey-preload.ts", import.meta.url).href;
  const child = spawn(process.execPath, ["--import", preload, server, "--headless"], {
    cwd: folder,
    stdio: ["ignore", "ignore", "inherit", "ipc"],
  });
  const port = await new Promise((resolve, reject) =>
    child.once("message", resolve).once("exit", () => reject(new Error("Portkey did not start."))),
  );
  return { url: `http://127.0.0.1:${port}`, stop: () => child.kill() };
}
