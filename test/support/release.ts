import { execFileSync, spawnSync } from "node:child_process";
import { mkdirSync, symlinkSync } from "node:fs";
import { join, resolve } from "node:path";
import { build } from "esbuild";
import { bundle } from "./bundle.ts";

/** The commit whose API and stored formats every later build must keep. */
export const RELEASED_COMMIT = "aead6ee";

/** Builds the released Worker and client from git history. Null where there is none, as in a shallow clone. */
export async function buildRelease(folder) {
  if (spawnSync("git", ["cat-file", "-e", `${RELEASED_COMMIT}^{commit}`]).status !== 0) return null;
  const source = join(folder, "source");
  mkdirSync(source, { recursive: true });
  const archive = execFileSync("git", ["archive", RELEASED_COMMIT], { maxBuffer: 1e8 });
  execFileSync("tar", ["-x", "-C", source], { input: archive });
  symlinkSync(resolve("node_modules"), join(source, "node_modules"), "junction");
  const client = join(folder, "client.mjs");
  await build({ entryPoints: [join(source, "src/client/index.ts")], bundle: true, format: "esm", outfile: client });
  return { client, worker: await bundle("test/support/worker-with-tools.ts", join(folder, "worker"), source) };
}
