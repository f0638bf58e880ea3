import * as fc from "fast-check";
import { Transcript } from "../../src/model/transcript.ts";
import { getFormat } from "../../src/providers/formats.ts";
import { ResponseReader } from "../../src/providers/response/reader.ts";

/** Fixed, so that a failure can be run again. Set SEED to explore. */
export const SEED = Number(process.env.SEED ?? 20_261_221);

/** The built-in provider that speaks a format, and the reverse. */
export const providerFor = (format) => (format === "openai-chat" ? "openai" : format);
export const formatFor = (provider) => (provider === "openai" ? "openai-chat" : provider);

export const bytesOf = (...pieces) => Buffer.concat(pieces.flat().map((piece) => Buffer.from(piece)));

/** A reader, and everything that it has said so far. */
export function reading(format, { origin = providerFor(format), raw } = {}) {
  const chunks = [];
  const warnings = [];
  let made = 0;
  const reader = new ResponseReader(getFormat({ format }), {
    origin,
    raw,
    newCallId: () => `made_${++made}`,
    emit: (chunk) => chunks.push(structuredClone(chunk)),
    warn: (warning) => warnings.push(warning),
  });
  return { reader, chunks, warnings };
}

export function messageOf(chunks, status = "completed") {
  const transcript = new Transcript();
  for (const chunk of chunks) transcript.add(chunk);
  return transcript.message(status);
}

/** Reads a whole 200 body, which the network has split at the offsets `cuts`. */
export function decode(format, body, cuts = [], options = {}) {
  const { reader, chunks, warnings } = reading(format, options);
  const bytes = bytesOf(body);
  let from = 0;
  for (const to of [...cuts, bytes.length]) {
    reader.feed(bytes.subarray(from, to));
    from = to;
  }
  const outcome = reader.conclude();
  const message = messageOf(chunks, outcome.failure ? "failed" : "completed");
  return { ...outcome, chunks, warnings, message, report: reader.answer.report };
}

export const everyOffset = (length, step = 1) => Array.from({ length: Math.floor(length / step) }, (_, n) => n * step);

/** A few cuts anywhere, or even pieces of a few bytes. */
export const splittings = (length) =>
  fc.oneof(
    fc.array(fc.noBias(fc.nat(length)), { maxLength: 200, size: "max" }).map((cuts) => cuts.sort((a, b) => a - b)),
    fc.integer({ min: 2, max: 300 }).map((step) => everyOffset(length, step)),
  );
