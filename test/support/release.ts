import { execFileSync, spawnSync } from "node:child_process";
import { mkdirSync, symlinkSync } from "node:fs";
import { join, resolve } from "node:path";
import { build } from "esbuild";
import { bundle } from "./bundle.ts";

/** The commits whose API and stored formats every later build must keep, oldest first. */
export const RELEASED_COMMITS = ["aead6ee", "3788960"];

/** Builds a released Worker and its clients from git history. Null where there is none, as in a shallow clone. */
export async function buildRelease(commit, folder) {
  if (spawnSync("git", ["cat-file", "-e", `${commit}^{commit}`]).status !== 0) return null;
  const source = join(folder, "source");
  mkdirSync(source, { recursive: true });
  const archive = execFileSync("git", ["archive", commit], { maxBuffer: 1e8 });
  execFileSync("tar", ["-x", "-C", source], { input: archive });
  symlinkSync(resolve("node_modules"), join(source, "node_modules"), "junction");
  const buildClient = async (name) => {
    const outfile = join(folder, `${name}.mjs`);
    await build({ entryPoints: [join(source, "src", name, "index.ts")], bundle: true, format: "esm", outfile });
    return outfile;
  };
  return {
    source,
    client: await buildClient("client"),
    transport: await buildClient("ai-sdk"),
    worker: await bundle("test/support/worker-with-tools.ts", join(folder, "worker"), source),
  };
}
