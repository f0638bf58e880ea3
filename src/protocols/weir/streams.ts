import type { RouteDocs } from "../../http/route.ts";
import type { ChunkPage } from "../../run/stream/journal.ts";
import { splitLine } from "../../run/stream/journal.ts";
import type { Renderer } from "../../run/stream/viewers.ts";
import { SSE } from "../../run/stream/viewers.ts";
/** Chunks go out as they were serialized. */
export const RENDERERS = {
  sse: {
    ...SSE,
    render: ({ first, lines }: ChunkPage): string =>
      lines.map((line, at) => `id: ${first + at}\ndata: ${splitLine(line)[0]}\n\n`).join(""),
  },
  ndjson: {
    contentType: "application/x-ndjson",
    heartbeat: "\n",
    render: ({ lines }: ChunkPage): string => `${lines.map((line) => splitLine(line)[0]).join("\n")}\n`,
  },
} satisfies Record<string, Renderer>;

export type StreamShape = keyof typeof RENDERERS;

export function chooseShape({ headers }: Request): StreamShape {
  return /application\/x-ndjson(?!\s*;\s*q=0(?:\.0*)?\s*(?:,|$))/i.test(headers.get("accept") ?? "") ? "ndjson" : "sse";
}

export function describeChunks(note: string, more?: Record<string, string>): RouteDocs["answers"][string] {
  const description = `Chunks: the schema is that of each event's data, or of each line. ${note}`.trim();
  return { description, content: { "text/event-stream": "Chunk", "application/x-ndjson": "Chunk", ...more } };
}
