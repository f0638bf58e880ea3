import { ApiError, invalid, messageOf } from "../model/errors.ts";
import { isObject, type JsonObject } from "../model/helpers/json.ts";
import { excerpt, isBlank } from "../model/helpers/text.ts";
import { MAX_BODY_BYTES, MAX_JSON_DEPTH } from "../model/limits.ts";
import { within } from "../platform/time.ts";

const MAX_DISCARD_BYTES = 4 * MAX_BODY_BYTES;
const DISCARD_PAUSE_MS = 500;

/** Reads a JSON object, whatever the content type says, in the encodings that editors and shells save. */
export async function readJson(request: Request): Promise<JsonObject> {
  const text = decode(await readBytes(request), request.headers);
  if (isBlank(text)) throw invalid("The body is empty. Send a JSON object.");
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch (error) {
    throw invalid(`The body is not valid JSON: ${excerpt(messageOf(error), 200)}.`);
  }
  if (!isObject(value)) throw invalid("The body must be a JSON object.");
  checkValues(value, 1);
  return value;
}

/**
 * Reads what is left of a refused request's body, while it keeps coming. A client that is still sending when the
 * connection closes reports a broken pipe rather than the refusal.
 */
export async function discardBody({ body }: Request): Promise<void> {
  if (!body || body.locked) return;
  const reader = body.getReader();
  for (let size = 0; size < MAX_DISCARD_BYTES; ) {
    const piece = await within(
      DISCARD_PAUSE_MS,
      reader.read().catch(() => undefined),
    );
    if (!piece || piece.done) return;
    size += piece.value.length;
  }
}

async function readBytes(request: Request): Promise<Uint8Array> {
  const tooLarge = (): ApiError => new ApiError("too_large", "The body is over the limit of 16 MiB.");
  const declared = request.headers.get("content-length");
  if (Number(declared) > MAX_BODY_BYTES) throw tooLarge();
  if (declared !== null || !request.body) return new Uint8Array(await request.arrayBuffer());
  const pieces: Uint8Array[] = [];
  let size = 0;
  for await (const piece of request.body.values({ preventCancel: true })) {
    size += piece.length;
    if (size > MAX_BODY_BYTES) throw tooLarge();
    pieces.push(piece);
  }
  return new Blob(pieces).bytes();
}

function decode(bytes: Uint8Array, headers: Headers): string {
  if (bytes[0] === 0x1f && bytes[1] === 0x8b) throw invalid("The body is compressed with gzip. Send it uncompressed.");
  const marked = markedEncoding(bytes);
  if (marked === "utf-32") throw invalid("The body is UTF-32. Send it as UTF-8.");
  const declared = /charset="?([\w-]+)/i.exec(headers.get("content-type") ?? "")?.[1];
  // UTF-8 goes before a declared charset, since some clients declare Latin-1 whatever they send.
  for (const encoding of marked ? [marked] : ["utf-8", declared ?? []].flat()) {
    try {
      const decoder = new TextDecoder(encoding, { fatal: true, ignoreBOM: false });
      if (encoding === marked || !decoder.encoding.startsWith("utf-16")) return decoder.decode(bytes);
    } catch {
      // Not this encoding.
    }
  }
  const name = (marked ?? "utf-8").toUpperCase();
  throw invalid(
    `The body is not valid ${name} text. Save it as UTF-8, or name its charset in the Content-Type header.`,
  );
}

/** By the byte-order mark, or else by the zero bytes of JSON's first, ASCII, character. */
function markedEncoding([a, b, c, d]: Uint8Array): string | undefined {
  if ((a === 0 && b === 0) || (c === 0 && d === 0)) return "utf-32";
  if ((a === 0xff && b === 0xfe) || b === 0) return "utf-16le";
  if ((a === 0xfe && b === 0xff) || a === 0) return "utf-16be";
  return a === 0xef && b === 0xbb ? "utf-8" : undefined;
}

function checkValues(value: unknown, depth: number): void {
  if (typeof value === "number" && !Number.isFinite(value)) throw invalid("The body has a number that is too large.");
  if (typeof value !== "object" || value === null) return;
  if (depth > MAX_JSON_DEPTH) throw invalid(`The body's JSON nesting is over the limit of ${MAX_JSON_DEPTH} levels.`);
  for (const inner of Array.isArray(value) ? value : Object.values(value)) checkValues(inner, depth + 1);
}
