// Sources, files and the provider's tools as the AI SDK's own parts. A live page and a reloaded one get the same.

import type { SourceDocumentUIPart, SourceUrlUIPart } from "ai";
import type { AssistantMessage, GeneratedFile, ProviderTool, Source } from "../model/api/message.ts";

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

type Answer = Pick<AssistantMessage, "content"> &
  Partial<Pick<AssistantMessage, "sources" | "provider_tools" | "files">>;

/** Google tells of its search once the text is written, under the tool's name and with no place of its own. */
export function isToldAfterwards({ id, name, at }: ProviderTool): boolean {
  return id === name && at === 0;
}

/** Whether the text that cites a source has been written by this place. */
export function isCitedBy(source: Source | undefined, place: number): boolean {
  return source?.end !== undefined && source.end <= place;
}

/** A message's text, cut where its provider's tools and its files stand, with each source after the text that cites it. */
export function inOrder({
  content,
  sources = [],
  provider_tools = [],
  files = [],
}: Answer): (string | ProviderTool | GeneratedFile | Source)[] {
  const pieces: ReturnType<typeof inOrder> = [];
  const afterwards = provider_tools.filter(isToldAfterwards);
  const placed = [...provider_tools.filter((tool) => !isToldAfterwards(tool)), ...files].sort((a, b) => a.at - b.at);
  const waiting = [...sources];
  let written = 0;
  for (const item of placed) {
    if (item.at > written) pieces.push(content.slice(written, item.at));
    written = item.at;
    while (afterwards.length === 0 && isCitedBy(waiting[0], written)) pieces.push(...waiting.splice(0, 1));
    pieces.push(item);
  }
  if (content.length > written) pieces.push(content.slice(written));
  return [...pieces, ...afterwards, ...waiting];
}
