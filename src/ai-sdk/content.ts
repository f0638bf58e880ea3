// Sources, files and the provider's tools as the AI SDK's own parts. A live page and a reloaded one get the same.

import type { SourceDocumentUIPart, SourceUrlUIPart } from "ai";
import type { AssistantMessage, GeneratedFile, ProviderTool, Source } from "../model/message.ts";

export function sourcePart(
  { url, title, snippet, start, end }: Source,
  index: number,
): SourceUrlUIPart | SourceDocumentUIPart {
  const common = {
    sourceId: `source-${index}`,
    providerMetadata: { weir: JSON.parse(JSON.stringify({ snippet, start, end })) },
  };
  return url
    ? { type: "source-url", url, title, ...common }
    : { type: "source-document", mediaType: "text/plain", title: title ?? "Document", ...common };
}

/** Marks the parts of a provider's tool, which are no calls to send back. */
export const PROVIDER_TOOL = { weir: { provider_tool: true } };

type Answer = Pick<AssistantMessage, "content"> &
  Partial<Pick<AssistantMessage, "sources" | "provider_tools" | "files">>;

/** A message's text, cut where its provider's tools and its files stand, with each source after the text that cites it. */
export function inOrder({
  content,
  sources = [],
  provider_tools = [],
  files = [],
}: Answer): (string | ProviderTool | GeneratedFile | Source)[] {
  const pieces: ReturnType<typeof inOrder> = [];
  const waiting = [...sources];
  let written = 0;
  const writeUpTo = (place: number): void => {
    if (place > written) pieces.push(content.slice(written, place));
    written = Math.max(written, place);
    while (waiting[0]?.end !== undefined && waiting[0].end <= place) pieces.push(...waiting.splice(0, 1));
  };
  for (const item of [...provider_tools, ...files].sort((a, b) => a.at - b.at)) {
    writeUpTo(item.at);
    pieces.push(item);
  }
  writeUpTo(content.length);
  return [...pieces, ...waiting];
}
