// Fetches the real programs, once, into a cache outside the project.

import { execFileSync, spawnSync } from "node:child_process";
import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";

const CACHE = process.env.WEIR_REAL_CACHE ?? join(homedir(), ".cache", "weir-real");
const PLATFORM = `${process.platform}-${process.arch}`;

/** Each agent's package, and its program in the package for this platform, so that no install script has to run. */
const AGENTS = {
  claude: ["@anthropic-ai/claude-code@2.1.358", `@anthropic-ai/claude-code-${PLATFORM}/claude`],
  codex: ["@openai/codex@0.177.3", "@openai/codex/bin/codex.js"],
  opencode: ["opencode-ai@1.19.5", `opencode-${PLATFORM}/bin/opencode`],
};

/** Their libraries collide in one prefix, so each has its own. */
const SERVERS = { "llama-server": "llama.cpp=9222=cpu*", ollama: "ollama=0.24.0=cpu*" };

function once(spec, install) {
  const folder = join(CACHE, spec.replace(/[^\w.]+/g, "-"));
  if (!existsSync(`${folder}.done`)) {
    mkdirSync(CACHE, { recursive: true });
    install(folder);
    writeFileSync(`${folder}.done`, "");
  }
  return folder;
}

const run = (command, ...args) => execFileSync(command, args, { stdio: ["ignore", "ignore", "inherit"] });

export default function setup(project) {
  const programs = {};
  for (const [name, [spec, path]] of Object.entries(AGENTS)) {
    const install = (folder) =>
      run("npm", "install", "--prefix", folder, "--ignore-scripts", "--no-audit", "--no-fund", spec);
    programs[name] = join(once(spec, install), "node_modules", path);
  }
  const hasConda = spawnSync("micromamba", ["--version"]).status === 0;
  if (!hasConda) console.warn("There is no micromamba: the tests on llama.cpp and Ollama are skipped.");
  for (const [name, spec] of hasConda ? Object.entries(SERVERS) : []) {
    const install = (folder) =>
      run("micromamba", "create", "-qy", "-p", folder, "--override-channels", "-c", "conda-forge", spec);
    programs[name] = join(once(spec, install), "bin", name);
  }
  project.provide("programs", programs);
}
