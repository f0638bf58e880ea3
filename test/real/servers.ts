import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { inject, vi } from "vitest";
import { buildModel } from "./tiny-model.ts";

export const WORDS = Array.from({ length: 600 }, (_, n) => `w${n}`);

/** `short` says three words. `long` says all of them, slowly enough for a cancel to cut it. */
const MODELS = { short: () => buildModel(WORDS.slice(0, 3)), long: () => buildModel(WORDS, 8192) };

async function findFreePort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  await new Promise((resolve) => server.close(resolve));
  return port;
}

/** Starts llama.cpp's server and Ollama on loopback, each with both models. */
export async function startServers() {
  const programs = inject("programs");
  const home = mkdtempSync(join(tmpdir(), "weir-servers-"));
  for (const [name, build] of Object.entries(MODELS)) writeFileSync(join(home, `${name}.gguf`), build());
  const [llamaPort, ollamaPort] = [await findFreePort(), await findFreePort()];
  const urls = { llama: `http://127.0.0.1:${llamaPort}`, ollama: `http://127.0.0.1:${ollamaPort}` };
  const env = {
    PATH: process.env.PATH,
    HOME: home,
    OLLAMA_HOST: urls.ollama,
    OLLAMA_NO_CLOUD: "1",
    OLLAMA_CONTEXT_LENGTH: "2048",
  };
  const options = { env, stdio: "ignore", detached: true };
  const children = [
    spawn(
      programs["llama-server"],
      ["--models-dir", home, "--port", llamaPort, "--jinja", "--offline", "--slots", "-np", "1", "-t", "1"],
      options,
    ),
    spawn(programs.ollama, ["serve"], options),
  ];
  const stop = async () => {
    const running = children.filter(({ exitCode }) => exitCode === null);
    await Promise.all(running.map((child) => process.kill(-child.pid, "SIGKILL") && once(child, "exit")));
    rmSync(home, { recursive: true, force: true, maxRetries: 5 });
  };
  try {
    for (const url of Object.values(urls)) await vi.waitFor(() => fetch(`${url}/v1/models`), { timeout: 30_000 });
    for (const name of Object.keys(MODELS)) {
      const template =
        "{{ range .Messages }}<|im_start|>{{ .Role }}\n{{ .Content }}<|im_end|>\n{{ end }}<|im_start|>assistant\n";
      writeFileSync(
        join(home, "Modelfile"),
        `FROM ./${name}.gguf\nTEMPLATE """${template}"""\nPARAMETER repeat_penalty 1\nPARAMETER num_thread 1\n`,
      );
      execFileSync(programs.ollama, ["create", name], { env, cwd: home, stdio: "ignore" });
    }
  } catch (error) {
    await stop();
    throw error;
  }
  return { urls, stop };
}
