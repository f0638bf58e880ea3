import type { Page } from "./journal.ts";

/** Writes chunks in the shape that one viewer asked for. */
export interface Renderer {
  contentType: string;
  heartbeat: string;
  render(page: Page): string;
}

export const RENDERERS = {
  sse: {
    contentType: "text/event-stream; charset=utf-8",
    heartbeat: ": keep-alive\n\n",
    render: ({ first, lines }: Page): string =>
      lines.map((line, at) => `id: ${first + at}\ndata: ${line}\n\n`).join(""),
  },
  ndjson: {
    contentType: "application/x-ndjson",
    heartbeat: "\n",
    render: ({ lines }: Page): string => `${lines.join("\n")}\n`,
  },
} satisfies Record<string, Renderer>;

export type StreamShape = keyof typeof RENDERERS;
