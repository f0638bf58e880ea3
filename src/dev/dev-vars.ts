import { randomBytes } from "node:crypto";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { parseEnv } from "node:util";

const FILE = ".dev.vars";

export type DevVars = Record<string, string | undefined>;

export function readDevVars(): DevVars {
  return parseEnv(readText());
}

/** The first server key in `.dev.vars`, after writing a random one if it has none. */
export function ensureServerKey(): string {
  const text = readText();
  const keys = (parseEnv(text).WEIR_API_KEYS ?? "").split(",").map((key) => key.trim());
  const existing = keys.find(Boolean);
  const key = existing ?? `weir_${randomBytes(24).toString("base64url")}`;
  const lines = text === "" || text.endsWith("\n") ? text : `${text}\n`;
  // Written in any case, because wrangler reads only plain UTF-8.
  writeFileSync(FILE, existing ? text : `${lines}WEIR_API_KEYS=${key}\n`, { mode: 0o600 });
  return key;
}

/** PowerShell's `>` saves UTF-16, and Notepad can add a byte-order mark. */
function readText(): string {
  const bytes = existsSync(FILE) ? readFileSync(FILE) : Buffer.alloc(0);
  return new TextDecoder(bytes[0] === 0xff && bytes[1] === 0xfe ? "utf-16le" : "utf-8").decode(bytes);
}
