import { spawnSync } from "node:child_process";
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { expect, onTestFinished, test } from "vitest";

// Biome holds the source to the table of docs/architecture.md. These show that its rules say what the table does.

const documented = [...readFileSync("docs/architecture.md", "utf8").matchAll(/^\| `([\w-]+)\/` /gm)].map(
  (row) => row[1],
);
const ROOMS = documented.slice(0, documented.indexOf("http") + 1);

/** The files in which Biome, under the project's configuration, finds a rule broken. */
function breaking(rule, files) {
  const folder = mkdtempSync(join(tmpdir(), "weir-layout-"));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  const { linter, overrides } = JSON.parse(readFileSync("biome.json", "utf8"));
  for (const [path, text] of Object.entries({ ...files, "biome.json": JSON.stringify({ linter, overrides }) })) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), text);
  }
  const args = ["lint", "--reporter=github", "--max-diagnostics=none"];
  const { stdout } = spawnSync(resolve("node_modules/.bin/biome"), args, { cwd: folder, encoding: "utf8" });
  return [...stdout.matchAll(new RegExp(`^::error title=\\S+/${rule},file=\\S*?(src/[^,]+)`, "gm"))]
    .map((m) => m[1])
    .sort();
}

const importing = (path) => `import type { A } from "${path}";\nexport type B = A;\n`;

test("the table has every folder of the source", () => {
  const folders = readdirSync("src", { withFileTypes: true }).filter((entry) => entry.isDirectory());
  expect(folders.map(({ name }) => name).sort()).toEqual([...documented, "generated"].sort());
});

test("a folder may import those above it in the table, and no other", () => {
  const pairs = ROOMS.flatMap((from, i) => ROOMS.map((to, j) => ({ path: `src/${from}/in/${to}.ts`, to, bad: j > i })));
  const files = Object.fromEntries(pairs.map(({ path, to }) => [path, importing(`../../${to}/a.ts`)]));
  expect(breaking("noRestrictedImports", files)).toEqual(pairs.flatMap(({ path, bad }) => (bad ? path : [])).sort());
});

test("runs and routes import no protocol, and a client nothing of the Worker's", () => {
  const files = {
    "src/http/all.ts": importing("../protocols/protocols.ts"),
    "src/run/one.ts": importing("../protocols/weir/protocol.ts"),
    "src/client/run.ts": importing("../run/api.ts"),
  };
  expect(breaking("noRestrictedImports", files)).toEqual(["src/client/run.ts", "src/http/all.ts", "src/run/one.ts"]);
});

test("a cycle of type imports is a cycle", () => {
  const files = { "src/run/a.ts": importing("./b.ts"), "src/run/b.ts": importing("./a.ts") };
  expect(breaking("noImportCycles", files)).toEqual(["src/run/a.ts", "src/run/b.ts"]);
});
