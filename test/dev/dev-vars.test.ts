import { appendFileSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { parseEnv } from "node:util";
import { expect, onTestFinished, test } from "vitest";
import { ensureServerKey } from "../../src/dev/dev-vars.ts";

/** Makes a folder with these bytes as `.dev.vars` the current one. */
function enterFolder(...pieces) {
  const [before, folder] = [process.cwd(), mkdtempSync(join(tmpdir(), "weir-vars-"))];
  process.chdir(folder);
  onTestFinished(() => {
    process.chdir(before);
    rmSync(folder, { recursive: true });
  });
  if (pieces.length > 0) writeFileSync(".dev.vars", Buffer.concat(pieces.map((piece) => Buffer.from(piece))));
}

const utf16 = (text) => Buffer.from(text, "utf16le");

test("the first start writes a server key, and the next keeps it", () => {
  enterFolder();
  const key = ensureServerKey();
  expect([ensureServerKey(), readFileSync(".dev.vars", "utf8")]).toEqual([key, `WEIR_API_KEYS=${key}\n`]);
});

test.each([
  ["with no last line break", ["OPENAI_API_KEY=sk-1"]],
  ["with a byte-order mark", ["\ufeffOPENAI_API_KEY=sk-1\r\n"]],
  ["as UTF-16", [utf16("\ufeffOPENAI_API_KEY=sk-1\r\n")]],
  ["as big-endian UTF-16", [utf16("\ufeffOPENAI_API_KEY=sk-1\r\n").swap16()]],
  ["by PowerShell's >>, as UTF-16 after UTF-8", ["WEIR_API_KEYS=mine\n", utf16("OPENAI_API_KEY=sk-1\r\n")]],
])("a provider's key saved %s is left as plain UTF-8", (_, pieces) => {
  enterFolder(...pieces);
  const key = ensureServerKey();
  expect(parseEnv(readFileSync(".dev.vars", "utf8"))).toEqual({ OPENAI_API_KEY: "sk-1", WEIR_API_KEYS: key });
});

test("a file that needs no change is not rewritten", () => {
  const bytes = Buffer.from("# clé\nWEIR_API_KEYS=mine\n", "latin1");
  enterFolder(bytes);
  expect([ensureServerKey(), readFileSync(".dev.vars")]).toEqual(["mine", bytes]);
});

test("CRLF becomes LF, so that a shell reads the key without a carriage return", () => {
  enterFolder("WEIR_API_KEYS=mine\r\nOPENAI_API_KEY=sk-1\r\n");
  expect([ensureServerKey(), readFileSync(".dev.vars", "utf8")]).toEqual([
    "mine",
    "WEIR_API_KEYS=mine\nOPENAI_API_KEY=sk-1\n",
  ]);
});

test("what .env adds is used as it stands at each start, and .dev.vars goes first", () => {
  enterFolder("OPENAI_API_KEY=own\nGROQ_API_KEY=");
  const startWith = (text) => {
    writeFileSync(".env", text);
    ensureServerKey();
    return parseEnv(readFileSync(".dev.vars", "utf8"));
  };
  const config = '{"a": "$b #c"}';
  expect(startWith(`OPENAI_API_KEY=other\r\nGROQ_API_KEY=1\r\nWEIR_API_KEYS=k\r\nWEIR_CONFIG='${config}'`)).toEqual({
    OPENAI_API_KEY: "own",
    GROQ_API_KEY: "1",
    WEIR_API_KEYS: "k",
    WEIR_CONFIG: config,
  });
  appendFileSync(".dev.vars", "XAI_API_KEY=later\n");
  expect(startWith("GROQ_API_KEY=2\nWEIR_API_KEYS=k")).toEqual({
    OPENAI_API_KEY: "own",
    GROQ_API_KEY: "2",
    WEIR_API_KEYS: "k",
    XAI_API_KEY: "later",
  });
});
