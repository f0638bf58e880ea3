import type { Chunk } from "../model/api/run.ts";
import { isLastChunk } from "../model/transcript.ts";
import { WeirError } from "./errors.ts";

/** The text that a run's chunks add after a `seq`. What a recovery says again is given once; what it changes is an error. */
export async function* textAfter(after: number, chunks: AsyncIterable<Chunk>): AsyncGenerator<string> {
  /** The text of the message being written. */
  let standing = "";
  /** What was given out beyond that, and has yet to be said again. */
  let ahead = "";
  let seq = 0;
  for await (const chunk of chunks) {
    if (chunk.type === "error") throw new WeirError(chunk.error.code, chunk.error.message);
    // A restart has lost the chunk at the cursor, so nobody knows what the caller has.
    if (seq < after && after < chunk.seq) throw replaced();
    seq = chunk.seq;

    let text = chunk.type === "text_delta" ? chunk.text : "";
    if (chunk.type === "retry" || isLastChunk(chunk)) {
      ahead = standing + ahead;
      standing = "";
      text = chunk.message.content;
    }
    const fresh = text.slice(ahead.length);
    const agrees = fresh ? text.startsWith(ahead) : ahead.startsWith(text);
    ahead = ahead.slice(text.length);
    standing += text;
    const endsMessage = chunk.type === "tool_result" || isLastChunk(chunk);
    if (seq <= after) ahead = "";
    else if (!agrees || (endsMessage && ahead)) throw replaced();
    else if (fresh) yield fresh;
    if (endsMessage) standing = "";
  }
}

function replaced(): WeirError {
  return new WeirError("text_replaced", "The run took back text that was already given out. Read its chunks instead.");
}
