import { ApiError, errorMessage, invalid } from "../model/errors.ts";
import { isObject, type JsonObject } from "../model/json.ts";
import { KIB, MAX_BODY_BYTES, MAX_JSON_DEPTH, MIB } from "../model/limits.ts";
import { excerpt } from "../model/text.ts";
import { decodeJson, type JsonShape, joinBytes, measureJson } from "../platform/json-bytes.ts";
import { bodyMemory, workMemory, workSize } from "../platform/memory.ts";
import { within } from "../platform/time.ts";

/** Shorter than the time in which a claim on memory lapses, so that no upload keeps bytes that are not counted. */
const UPLOAD_IDLE_MS = 30_000;
const MAX_UPLOAD_MS = 300_000;

const MAX_DISCARD_BYTES = 4 * MAX_BODY_BYTES;
const DISCARD_PAUSE_MS = 500;

/** Ten thousand messages of a tool loop have about half as many. Each costs hundreds of bytes once it is checked. */
const MAX_CONTAINERS = 120_000;
const MAX_VALUES = 600_000;
const MAX_LIST_LENGTH = 20_000;

/** What is read of a body of unstated length before memory is set aside for the largest. */
const FREE_BYTES = 64 * KIB;

/** Reads a JSON object, whatever the content type says, in the encodings that editors and shells save. */
export async function readJson(request: Request, user: string | undefined): Promise<JsonObject> {
  const given = await readBytes(request, user);
  await workMemory.take(request, workSize(given.length), user);
  const bytes = asUtf8(given, request.headers);
  const shape = measureJson(bytes);
  checkShape(shape, bytes.length);
  if (shape.containers > 2000) await workMemory.take(request, workSize(bytes.length, shape.containers), user);

  let value: unknown;
  try {
    value = decodeJson(bytes, shape);
  } catch (error) {
    if (bytes.every((byte) => byte <= 0x20)) throw invalid("The body is empty. Send a JSON object.");
    throw invalid(`The body is not valid JSON: ${excerpt(errorMessage(error), 200)}.`);
  }
  if (!isObject(value)) throw invalid("The body must be a JSON object.");
  checkNumbers(value);
  return value;
}

function checkShape({ containers, values, depth, longestList, isClosed }: JsonShape, bytes: number): void {
  if (!isClosed && depth > MAX_JSON_DEPTH) throw invalid("The body is not valid JSON: its brackets are not closed.");
  if (depth > MAX_JSON_DEPTH) throw invalid(`The body's JSON nesting is over the limit of ${MAX_JSON_DEPTH} levels.`);
  const count = (limit: number): string => limit.toLocaleString("en-US");
  if (longestList > MAX_LIST_LENGTH && bytes < 4 * MIB)
    throw invalid(`A list or an object in the body is over the limit of ${count(MAX_LIST_LENGTH)} items.`);
  if (containers > MAX_CONTAINERS || values > MAX_VALUES || longestList > MAX_LIST_LENGTH) {
    const limits = `${count(MAX_CONTAINERS)} objects and lists, ${count(MAX_VALUES)} values, and ${count(MAX_LIST_LENGTH)} items in one list`;
    throw new ApiError("too_large", `The body is over the limits of ${limits}.`);
  }
}

/**
 * Reads what is left of a refused request's body, while it keeps coming. A client that is still sending when the
 * connection closes reports a broken pipe rather than the refusal.
 */
export async function discardBody({ body }: Request): Promise<void> {
  if (!body || body.locked) return;
  const reader = body.getReader();
  for (let size = 0; size < MAX_DISCARD_BYTES; ) {
    const piece = await within(DISCARD_PAUSE_MS, reader.read()).catch(() => undefined);
    if (!piece || piece.done) return;
    size += piece.value.length;
  }
}

async function readBytes(request: Request, user: string | undefined): Promise<Uint8Array> {
  const tooLarge = (): ApiError => new ApiError("too_large", "The body is over the limit of 16 MiB.");
  const stated = request.headers.get("content-length");
  if (Number(stated) > MAX_BODY_BYTES) throw tooLarge();
  await bodyMemory.take(request, stated === null ? FREE_BYTES : Number(stated), user);
  const reader = request.body?.getReader();
  const pieces: Uint8Array[] = [];
  // With a stated length, each piece is copied as it comes, so that the body is never in memory twice.
  let whole: Uint8Array | undefined;
  let size = 0;
  const deadline = Date.now() + MAX_UPLOAD_MS;
  try {
    while (reader) {
      const piece = await within(Math.min(UPLOAD_IDLE_MS, deadline - Date.now()), reader.read());
      if (!piece) throw invalid("The body stopped coming for 30 s, or took over five minutes.");
      if (piece.done) break;
      const before = size;
      size += piece.value.length;
      if (size > Number(stated ?? MAX_BODY_BYTES)) throw tooLarge();
      if (stated === null && size > FREE_BYTES && before <= FREE_BYTES)
        await bodyMemory.take(request, MAX_BODY_BYTES, user);
      bodyMemory.renew(request);
      if (stated !== null) whole ??= new Uint8Array(Number(stated));
      if (whole) whole.set(piece.value, before);
      else pieces.push(piece.value);
    }
  } finally {
    reader?.releaseLock();
  }
  return whole?.subarray(0, size) ?? joinBytes(pieces);
}

function asUtf8(bytes: Uint8Array, headers: Headers): Uint8Array {
  if (bytes[0] === 0x1f && bytes[1] === 0x8b) throw invalid("The body is compressed with gzip. Send it uncompressed.");
  const marked = markedEncoding(bytes);
  if (marked === "utf-32") throw invalid("The body is UTF-32. Send it as UTF-8.");
  const declared = /charset="?([\w-]+)/i.exec(headers.get("content-type") ?? "")?.[1];
  // UTF-8 goes before a declared charset, since some clients declare Latin-1 whatever they send.
  for (const encoding of marked ? [marked] : ["utf-8", declared ?? []].flat()) {
    try {
      const decoder = new TextDecoder(encoding, { fatal: true, ignoreBOM: false });
      if (encoding !== marked && decoder.encoding.startsWith("utf-16")) continue;
      // In slices, so that the whole text is never in memory.
      const pieces: Uint8Array[] = [];
      for (let at = 0; at < bytes.length; at += MIB) {
        const text = decoder.decode(bytes.subarray(at, at + MIB), { stream: at + MIB < bytes.length });
        if (decoder.encoding !== "utf-8") pieces.push(new TextEncoder().encode(text));
      }
      return decoder.encoding === "utf-8" ? bytes.subarray(marked ? 3 : 0) : joinBytes(pieces);
    } catch {
      // Not this encoding.
    }
  }
  const name = (marked ?? "utf-8").toUpperCase();
  const advice = "Save it as UTF-8, or name its charset in the Content-Type header.";
  throw invalid(`The body is not valid ${name} text. ${advice}`);
}

/** By the byte-order mark, or else by the zero bytes of JSON's first, ASCII, character. */
function markedEncoding([a, b, c, d]: Uint8Array): string | undefined {
  if ((a === 0 && b === 0) || (c === 0 && d === 0)) return "utf-32";
  if ((a === 0xff && b === 0xfe) || b === 0) return "utf-16le";
  if ((a === 0xfe && b === 0xff) || a === 0) return "utf-16be";
  return a === 0xef && b === 0xbb ? "utf-8" : undefined;
}

function checkNumbers(value: unknown): void {
  if (typeof value === "number" && !Number.isFinite(value)) throw invalid("The body has a number that is too large.");
  if (typeof value === "object" && value !== null)
    for (const inner of Array.isArray(value) ? value : Object.values(value)) checkNumbers(inner);
}
