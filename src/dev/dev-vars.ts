import { randomBytes } from "node:crypto";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { parseEnv } from "node:util";

const FILE = ".dev.vars";

const ENCODING_BY_MARK: Record<string, string> = { fffe: "utf-16le", feff: "utf-16be", efbb: "utf-8" };

export type DevVars = Record<string, string | undefined>;

export function readDevVars(): DevVars {
  return parseEnv(asUtf8(readBytes()).toString());
}

/** The first server key in `.dev.vars`, after writing a random one if it has none. */
export function ensureServerKey(): string {
  const saved = readBytes();
  const bytes = asUtf8(saved);
  const text = bytes.toString();
  const keys = (parseEnv(text).WEIR_API_KEYS ?? "").split(",").map((key) => key.trim());
  const existing = keys.find(Boolean);
  const key = existing ?? `weir_${randomBytes(24).toString("base64url")}`;
  const line = existing ? "" : `${text === "" || text.endsWith("\n") ? "" : "\n"}WEIR_API_KEYS=${key}\n`;
  const wanted = Buffer.concat([bytes, Buffer.from(line)]);
  if (!wanted.equals(saved)) writeFileSync(FILE, wanted, { mode: 0o600 });
  return key;
}

function readBytes(): Buffer {
  return existsSync(FILE) ? readFileSync(FILE) : Buffer.alloc(0);
}

/** wrangler reads only plain UTF-8. PowerShell's `>` saves UTF-16, and Notepad can add a byte-order mark. */
function asUtf8(bytes: Buffer): Buffer {
  const encoding = ENCODING_BY_MARK[bytes.toString("hex", 0, 2)];
  const text = encoding ? Buffer.from(new TextDecoder(encoding).decode(bytes)) : bytes;
  // PowerShell's `>>` appends UTF-16 to any file: ASCII, with a zero after each byte.
  return Buffer.from(text.filter((byte) => byte !== 0));
}
