// Runs each coding agent headless, in an empty home, with nothing but loopback to talk to.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { inject, onTestFinished } from "vitest";

function write(path, text) {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, text);
}

/** For each agent: how it is started, and its calls that run a command and start a sub-agent. */
export const AGENTS = {
  claude: {
    start: ({ url, key, model, prompt, resumes }) => ({
      args: ["-p", prompt, "--allowedTools", "Bash,Agent", ...(resumes ? ["--continue"] : [])],
      env: {
        ANTHROPIC_BASE_URL: url,
        ANTHROPIC_AUTH_TOKEN: key,
        ANTHROPIC_MODEL: model,
        CLAUDE_CODE_DISABLE_NONESSENTIAL_TRAFFIC: "1",
        DISABLE_AUTOUPDATER: "1",
        CLAUDE_CODE_DISABLE_OFFICIAL_MARKETPLACE_AUTOINSTALL: "1",
      },
    }),
    shell: (command) => ["Bash", { command }],
    delegate: (prompt) => [
      "Agent",
      { description: "Help", prompt, subagent_type: "general-purpose", run_in_background: false },
    ],
  },
  codex: {
    start({ url, key, model, prompt, home, resumes }) {
      write(
        join(home, ".codex/config.toml"),
        `model = "${model}"
model_provider = "weir"
check_for_update_on_startup = false
sandbox_mode = "danger-full-access"
analytics.enabled = false
features = { plugins = false, apps = false }
otel = { exporter = "none", metrics_exporter = "none" }
[model_providers.weir]
name = "Weir"
base_url = "${url}/v1"
env_key = "WEIR_KEY"
`,
      );
      return {
        args: ["exec", "--skip-git-repo-check", ...(resumes ? ["resume", "--last"] : []), prompt],
        env: { WEIR_KEY: key },
      };
    },
    shell: (cmd) => ["exec_command", { cmd }],
    delegate: (message) => ["spawn_agent", { message }],
  },
  opencode: {
    start({ url, key, model, prompt, home, resumes }) {
      const models = { [model]: { limit: { context: 200_000, output: 8000 } } };
      const weir = { npm: "@ai-sdk/openai-compatible", options: { baseURL: `${url}/v1`, apiKey: key }, models };
      const config = {
        model: `weir/${model}`,
        provider: { weir },
        autoupdate: false,
        share: "disabled",
        snapshot: false,
        permission: { bash: "allow" },
      };
      write(join(home, "opencode.json"), JSON.stringify(config));
      const off = ["MODELS_FETCH", "DEFAULT_PLUGINS", "LSP_DOWNLOAD", "AUTOUPDATE"].map((name) => [
        `OPENCODE_DISABLE_${name}`,
        "1",
      ]);
      return {
        args: ["run", "--pure", "--title", "Task", ...(resumes ? ["--continue"] : []), prompt],
        env: Object.fromEntries(off),
      };
    },
    shell: (command) => ["bash", { command, description: "Runs it" }],
    delegate: (prompt) => ["task", { description: "Help", prompt, subagent_type: "general" }],
  },
};

/** One installation of an agent, with a home of its own. `ask` starts it on a prompt, and later ones go on with its session. */
export async function installAgent(name, settings) {
  const home = mkdtempSync(join(tmpdir(), "weir-agent-"));
  const proxy = createServer((_, response) => response.writeHead(403).end()).on("connect", (_, socket) =>
    socket.destroy(),
  );
  await once(proxy.listen(0, "127.0.0.1"), "listening");
  const refusing = `http://127.0.0.1:${proxy.address().port}`;
  const children = [];
  onTestFinished(async () => {
    for (const { child, done } of children) {
      if (child.exitCode === null && child.signalCode === null) process.kill(-child.pid, "SIGKILL");
      await done;
    }
    proxy.close();
    rmSync(home, { recursive: true, force: true, maxRetries: 5 });
  });
  return {
    ask(prompt) {
      const { args, env } = AGENTS[name].start({ ...settings, home, prompt, resumes: children.length > 0 });
      const offline = { HTTPS_PROXY: refusing, HTTP_PROXY: refusing, NO_PROXY: "127.0.0.1" };
      const child = spawn(inject("programs")[name], args, {
        cwd: home,
        env: {
          PATH: `${dirname(process.execPath)}:${process.env.PATH}`,
          HOME: home,
          PWD: home,
          SHELL: "/bin/sh",
          ...offline,
          ...env,
        },
        stdio: ["ignore", "pipe", "pipe"],
        detached: true,
      });
      let output = "";
      for (const stream of [child.stdout, child.stderr])
        stream.on("data", (piece) => {
          output += piece;
        });
      const done = once(child, "close").then(([code]) => ({ code, output }));
      children.push({ child, done });
      return Object.assign(done, { interrupt: () => child.kill("SIGINT") });
    },
  };
}
