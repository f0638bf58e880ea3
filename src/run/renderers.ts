import { withoutAuthWording } from "../protocol/redact.ts";
import type { Page } from "./journal.ts";

/** Writes chunks in the shape that one viewer asked for. */
export interface Renderer {
  contentType: string;
  heartbeat: string;
  render(page: Page): string;
}

const RENDERERS = {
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

/** The same renderer for a user token's eyes. */
export function guarded(renderer: Renderer): Renderer {
  return {
    ...renderer,
    render: ({ first, lines }: Page): string => renderer.render({ first, lines: lines.map(withoutAuthWording) }),
  };
}

const GUARDED = { sse: guarded(RENDERERS.sse), ndjson: guarded(RENDERERS.ndjson) };

/** Always the same object for the same arguments, so that viewers can share what it renders. */
export function rendererFor(shape: StreamShape, forToken: boolean): Renderer {
  return (forToken ? GUARDED : RENDERERS)[shape];
}
