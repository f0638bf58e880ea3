import { randomBytes } from "node:crypto";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { parseEnv } from "node:util";

const FILE = ".dev.vars";

const ENCODING_BY_MARK: Record<string, string> = { fffe: "utf-16le", feff: "utf-16be", efbb: "utf-8" };

/** wrangler reads `.env` only where there is no `.dev.vars`, so its entries are copied to between these lines. */
const COPY = { begin: "# Copied from .env by npm start; change them there.\n", end: "# End of the copy.\n" };

/** Makes `.dev.vars` plain UTF-8 with a server key and what `.env` adds, and returns the first server key. */
export function ensureServerKey(): string {
  const saved = readBytes(FILE);
  // As Latin-1, bytes that are not UTF-8 stay as they are.
  const whole = asUtf8(saved).toString("latin1").replaceAll("\r\n", "\n");
  const [before = "", copied] = whole.split(COPY.begin);
  const text = before + (copied?.split(COPY.end)[1] ?? "");
  const set = parseEnv(text);
  const more = Object.entries(parseEnv(asUtf8(readBytes(".env")).toString())).filter(
    ([name, value]) => value && !set[name],
  );
  const copy =
    more.length > 0
      ? COPY.begin + more.map(([name, value = ""]) => `${name}=${quoted(value)}\n`).join("") + COPY.end
      : "";
  const existing = firstKey(Buffer.from(text, "latin1").toString()) ?? firstKey(copy);
  const key = existing ?? `weir_${randomBytes(24).toString("base64url")}`;
  const added = (existing ? "" : `WEIR_API_KEYS=${key}\n`) + copy;
  const gap = added === "" || text === "" || text.endsWith("\n") ? "" : "\n";
  const wanted = Buffer.concat([Buffer.from(text + gap, "latin1"), Buffer.from(added)]);
  if (!wanted.equals(saved)) writeFileSync(FILE, wanted, { mode: 0o600 });
  return key;
}

/** The first server key in `.dev.vars`, if it has one. */
export function savedServerKey(): string | undefined {
  return firstKey(asUtf8(readBytes(FILE)).toString());
}

function firstKey(text: string): string | undefined {
  return (parseEnv(text).WEIR_API_KEYS ?? "")
    .split(/[,\n]/)
    .map((key) => key.trim())
    .find(Boolean);
}

function quoted(value: string): string {
  const mark = /^[\w.,:/+=-]*$/.test(value) ? "" : (["'", '"'].find((each) => !value.includes(each)) ?? "`");
  return mark + value + mark;
}

function readBytes(file: string): Buffer {
  return existsSync(file) ? readFileSync(file) : Buffer.alloc(0);
}

/** wrangler reads only plain UTF-8. PowerShell's `>` saves UTF-16, and Notepad can add a byte-order mark. */
function asUtf8(bytes: Buffer): Buffer {
  const encoding = ENCODING_BY_MARK[bytes.toString("hex", 0, 2)];
  const text = encoding ? Buffer.from(new TextDecoder(encoding).decode(bytes)) : bytes;
  // PowerShell's `>>` appends UTF-16 to any file: ASCII, with a zero after each byte.
  return Buffer.from(text.filter((byte) => byte !== 0));
}
