import type { Chunk } from "../model/api/run.ts";
import { WeirError } from "./errors.ts";

export const NDJSON = "application/x-ndjson";

/** Asking again for a line that is no chunk would never end. */
export function chunkIn<Kind extends Chunk>(line: string): Kind {
  try {
    const chunk: Kind = JSON.parse(line);
    if (typeof chunk.seq === "number") return chunk;
  } catch {
    // Not JSON, so not a chunk either.
  }
  throw new WeirError("connection", "The server answered, but not as Weir does. Check the client's url.");
}
