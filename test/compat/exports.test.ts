import { readFileSync } from "node:fs";
import { resolve } from "node:path";
import { build } from "esbuild";
import { API } from "typescript/sync";
import { expect, test } from "vitest";
import { describeSince } from "./upgrade.ts";

/** The source of the file that a checkout's package.json exports under a path. */
function entryOf(root, path) {
  const { exports } = JSON.parse(readFileSync(resolve(root, "package.json"), "utf8"));
  return resolve(root, exports[path].default.replace("dist", "src").replace(/\.js$/, ".ts"));
}

/** The exports that exist when it runs. */
async function valuesOf(entry) {
  const options = { bundle: true, format: "esm", packages: "external", metafile: true, write: false };
  const { metafile } = await build({ ...options, entryPoints: [entry] });
  return Object.values(metafile.outputs)[0].exports;
}

/** The names that the compiler lets a caller import, types included. */
function namesOf(entry) {
  // Only `export *` takes the rest of the source to list, and reading that takes seconds.
  const noResolve = !/export (type )?\*/.test(readFileSync(entry, "utf8"));
  const api = new API();
  try {
    const program = api.createProgram([entry], { noResolve, noLib: true, types: [], allowImportingTsExtensions: true });
    const { checker } = program.getProject();
    return checker
      .getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(entry)))
      .map(({ name }) => name);
  } finally {
    api.close();
  }
}

describeSince("aead6ee", "the package's exports", (release) => {
  test.each([
    [".", "createWeir", "ServerTool"],
    ["./client", "WeirClient", "RunRequest"],
    ["./ai-sdk", "WeirChatTransport", "WeirUIMessage"],
  ])("%s still has every value and type", async (path, value, type) => {
    for (const [list, known] of [
      [valuesOf, value],
      [namesOf, type],
    ]) {
      const [before, now] = [await list(entryOf(release.source, path)), await list(entryOf(".", path))];
      expect(before).toContain(known);
      expect(before.filter((name) => !now.includes(name))).toEqual([]);
    }
  });
});
