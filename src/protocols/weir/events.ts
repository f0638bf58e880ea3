import { type ChunkPage, splitLine } from "../../model/journal-line.ts";
import { NDJSON, type Renderer, SSE } from "../protocol.ts";

/** Chunks go out as they were serialized. */
export const RENDERERS = {
  sse: {
    ...SSE,
    render: ({ first, lines }: ChunkPage): string =>
      lines.map((line, at) => `id: ${first + at}\ndata: ${splitLine(line)[0]}\n\n`).join(""),
  },
  ndjson: {
    ...NDJSON,
    render: ({ lines }: ChunkPage): string => `${lines.map((line) => splitLine(line)[0]).join("\n")}\n`,
  },
} satisfies Record<string, Renderer>;

export type StreamShape = keyof typeof RENDERERS;

export function streamShapeFor(headers: Headers): StreamShape {
  const accept = headers.get("accept") ?? "";
  return /application\/x-ndjson(?!\s*;\s*q=0(?:\.0*)?\s*(?:,|$))/i.test(accept) ? "ndjson" : "sse";
}
