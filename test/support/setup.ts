import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { bundle } from "./bundle.ts";
import { buildRelease, RELEASED_COMMITS } from "./release.ts";
import { hasShared } from "./shared.ts";

export default async function setup(project) {
  if (!hasShared) {
    if (process.env.CI) throw new Error("CI must run the recordings suite, and ../shared is missing.");
    console.warn("There is no ../shared: the tests on recordings and price catalogues are skipped.");
  }
  const folder = mkdtempSync(join(tmpdir(), "weir-build-"));
  const entries = Object.entries({
    main: "src/index.ts",
    tools: "test/support/worker-with-tools.ts",
    mounted: "test/support/worker-mounting.ts",
    configured: "test/support/worker-configured.ts",
    rows: "test/support/worker-counting-rows.ts",
  });
  const [releases, bundles] = await Promise.all([
    Promise.all(RELEASED_COMMITS.map(async (commit) => [commit, await buildRelease(commit, join(folder, commit))])),
    Promise.all(entries.map(async ([name, entry]) => [name, await bundle(entry, join(folder, name))])),
  ]);
  for (const [commit, release] of releases)
    if (!release) console.warn(`The release ${commit} is not in this checkout's history: its tests are skipped.`);
  project.provide("releases", Object.fromEntries(releases));
  project.provide("bundles", Object.fromEntries(bundles));
  return () => rmSync(folder, { recursive: true, force: true });
}
