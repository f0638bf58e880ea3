import type { SourceDocumentUIPart, SourceUrlUIPart, UIMessageChunk } from "ai";
import type { AssistantMessage, GeneratedFile, ProviderTool, Source } from "../client/index.ts";
import { PROVIDER_TOOL, REASONING_ID } from "./parts.ts";

type Out = UIMessageChunk[];
type Kind = "text" | "reasoning";

const IDS = { text: "text", reasoning: REASONING_ID };

/** Writes one step's text, reasoning, sources, files and provider tools, laid out as `inOrder` lays out a stored one. */
export class StepContent {
  /** What the page has of it. */
  readonly shown = { text: "", reasoning: "" };

  readonly #open = new Set<Kind>();
  readonly #tools = new Set<string>();
  /** What has come before its place has. */
  readonly #heldTools = new Map<string, ProviderTool>();
  readonly #heldSources: Source[] = [];
  readonly #thinksAgain: boolean;
  #sources = 0;

  /** A model that searches thinks again between its words, and a part that has ended cannot be added to. */
  constructor(thinksAgain: boolean) {
    this.#thinksAgain = thinksAgain;
  }

  write(kind: Kind, delta: string): Out {
    if (!delta) return [];
    this.shown[kind] += delta;
    const id = IDS[kind];
    const opening: Out = this.#open.has(kind) ? [] : [{ type: `${kind}-start`, id }];
    this.#open.add(kind);
    return [
      ...(kind === "text" && !this.#thinksAgain ? this.#close("reasoning") : []),
      ...opening,
      { type: `${kind}-delta`, id, delta },
    ];
  }

  source(source: Source): Out {
    this.#heldSources.push(source);
    return this.#citedSources();
  }

  file({ url, media_type: mediaType }: GeneratedFile): Out {
    return [...this.#cutText(), { type: "file", url, mediaType }];
  }

  providerTool(tool: ProviderTool): Out {
    if (isToldAfterwards(tool)) {
      this.#heldTools.set(tool.id, tool);
      return [];
    }
    const cuts = !this.#tools.has(tool.id) && tool.at === this.shown.text.length;
    this.#tools.add(tool.id);
    return [...(cuts ? this.#cutText() : []), ...toolChunks(tool)];
  }

  /** All of a message, on a step that has nothing yet. */
  whole(message: AssistantMessage): Out {
    const out = this.write("reasoning", message.reasoning);
    for (const piece of inOrder(message)) {
      if (typeof piece === "string") out.push(...this.write("text", piece));
      else if ("id" in piece) out.push(...this.providerTool(piece));
      else out.push(...("media_type" in piece ? this.file(piece) : this.source(piece)));
    }
    return out;
  }

  /** Whether the page has exactly what this message has. */
  shows({ content, reasoning, sources, provider_tools }: AssistantMessage): boolean {
    const counts =
      sources.length === this.#sources + this.#heldSources.length &&
      provider_tools.length === this.#tools.size + this.#heldTools.size;
    return counts && content === this.shown.text && reasoning === this.shown.reasoning;
  }

  /** Gives out what was held, as it stands before the step's calls. */
  release(): Out {
    const tools = [...this.#heldTools.values()];
    this.#heldTools.clear();
    for (const { id } of tools) this.#tools.add(id);
    const sources = this.#heldSources.splice(0).map((source) => sourcePart(source, this.#sources++));
    return [...tools.flatMap(toolChunks), ...sources];
  }

  end(): Out {
    return [...this.#close("reasoning"), ...this.#close("text"), ...this.release()];
  }

  #cutText(): Out {
    return [...this.#close("text"), ...this.#citedSources()];
  }

  #citedSources(): Out {
    const out: Out = [];
    while (this.#heldTools.size === 0 && isCitedBy(this.#heldSources[0], this.shown.text.length))
      out.push(sourcePart(this.#heldSources.shift() as Source, this.#sources++));
    return out;
  }

  #close(kind: Kind): Out {
    return this.#open.delete(kind) ? [{ type: `${kind}-end`, id: IDS[kind] }] : [];
  }
}

function toolChunks({ id: toolCallId, name: toolName, input = {}, output }: ProviderTool): Out {
  const common = { toolCallId, providerExecuted: true, dynamic: true };
  const call: UIMessageChunk = {
    type: "tool-input-available",
    ...common,
    toolName,
    input,
    providerMetadata: PROVIDER_TOOL,
  };
  return output === undefined ? [call] : [call, { type: "tool-output-available", ...common, output }];
}

// Sources, files and the provider's tools as the AI SDK's own parts. A live page and a reloaded one get the same.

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
