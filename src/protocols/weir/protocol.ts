import type { Protocol } from "../protocol.ts";
import { RENDERERS, type StreamShape, streamShapeFor } from "./events.ts";

/** Weir's own API, where requests, chunks and Runs are as `model/` has them. */
export const weir: Protocol<StreamShape | "final" | "background"> = {
  createPaths: ["/runs"],
  read: ({ body, headers }) => ({
    fields: body,
    reply: ({ background, stream }) =>
      background ? "background" : stream === false ? "final" : streamShapeFor(headers),
  }),
  mode: (reply) => (reply === "final" || reply === "background" ? reply : "stream"),
  events: (reply) => RENDERERS[reply === "ndjson" ? reply : "sse"],
  answer(reply, run) {
    const ended = !run.error ? 200 : run.error.code === "timeout" ? 504 : 502;
    return Response.json(run, { status: reply === "background" ? 202 : ended });
  },
  error: (error) => error.toResponse(),
};
