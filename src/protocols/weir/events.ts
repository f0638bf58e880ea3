import type { ChunkPage } from "../../model/chunk.ts";
import { type Renderer, SSE } from "../protocol.ts";

/** Chunks go out as they were serialized. */
export const RENDERERS = {
  sse: {
    ...SSE,
    render: ({ first, lines }: ChunkPage): string =>
      lines.map((line, at) => `id: ${first + at}\ndata: ${line}\n\n`).join(""),
  },
  ndjson: {
    contentType: "application/x-ndjson",
    heartbeat: "\n",
    render: ({ lines }: ChunkPage): string => `${lines.join("\n")}\n`,
  },
} satisfies Record<string, Renderer>;

export type StreamShape = keyof typeof RENDERERS;

export function streamShapeFor(headers: Headers): StreamShape {
  const accept = headers.get("accept") ?? "";
  return /application\/x-ndjson(?!\s*;\s*q=0(?:\.0*)?\s*(?:,|$))/i.test(accept) ? "ndjson" : "sse";
}
