import { asArray, asCount, asObject, asObjects, asString, isObject, type JsonObject } from "../../model/json.ts";
import { isBlank } from "../../model/text.ts";
import type { Answer } from "../response/answer.ts";
import { byteRange } from "../response/answer.ts";

/** Reads what Gemini says beside its parts: what it searched for and fetched, and what its text rests on. */
export class Grounding {
  readonly #answer: Answer;
  /** A support names its chunks by their index among all that have come. */
  #chunks: JsonObject[] = [];
  readonly #cited = new Set<JsonObject>();
  readonly #queries = new Set<unknown>();
  #searchIsAnnounced = false;

  constructor(answer: Answer) {
    this.#answer = answer;
  }

  /** The searches that are billed: each query from Gemini 3 on, and the whole prompt once before that. */
  get searches(): number {
    return /gemini-[12]/.test(this.#answer.model ?? "") ? Math.sign(this.#queries.size) : this.#queries.size;
  }

  /** A part has told of this tool already. */
  announced(name: string): void {
    this.#searchIsAnnounced ||= name.startsWith("google_search");
  }

  read(candidate: JsonObject): void {
    const answer = this.#answer;
    const metadata = asObject(candidate.groundingMetadata);
    const { webSearchQueries, groundingChunks, groundingSupports, searchEntryPoint } = metadata;
    const queries = asArray(webSearchQueries);
    // Google bills no empty query.
    for (const query of queries) if (!isBlank(asString(query))) this.#queries.add(query);
    if (queries.length > 0 && !this.#searchIsAnnounced) {
      // Google's terms ask that the entry point be shown with the answer.
      const input = { queries: [...this.#queries] };
      answer.providerTool({ id: "google_search", name: "google_search", input, output: searchEntryPoint ?? {} }, false);
    }
    const fetched = asObjects(asObject(candidate.urlContextMetadata).urlMetadata);
    if (fetched.length > 0) answer.providerTool({ id: "url_context", name: "url_context", output: fetched }, false);

    this.#addChunks(asObjects(groundingChunks));
    for (const support of asObjects(groundingSupports)) this.#support(support);
    const { citationSources, citations } = asObject(candidate.citationMetadata);
    for (const { uri, title, startIndex, endIndex } of asObjects(citationSources ?? citations))
      answer.source({ url: uri, title }, byteRange(answer.content, startIndex, endIndex, ""));
  }

  /** What was consulted, and supports no sentence, is a source without a range. */
  end(): void {
    for (const chunk of this.#chunks.splice(0)) if (!this.#cited.has(chunk)) this.#answer.source(sourceIn(chunk));
  }

  /** A later event either repeats the list, or adds to it. */
  #addChunks(chunks: JsonObject[]): void {
    const repeats = this.#chunks.every((known, at) => JSON.stringify(known) === JSON.stringify(chunks[at]));
    this.#chunks = [...this.#chunks, ...chunks.slice(repeats ? this.#chunks.length : 0)];
  }

  #support({ segment, groundingChunkIndices }: JsonObject): void {
    const { startIndex, endIndex, text } = asObject(segment);
    const range = byteRange(this.#answer.content, startIndex, endIndex, asString(text));
    for (const index of asArray(groundingChunkIndices)) {
      const chunk = this.#chunks[asCount(index) ?? -1];
      if (!chunk) continue;
      this.#cited.add(chunk);
      this.#answer.source(sourceIn(chunk), range);
    }
  }
}

function sourceIn(chunk: JsonObject): JsonObject {
  const { uri, sourceUri, title, text, fileSearchStore } = asObject(Object.values(chunk).find(isObject));
  return { url: uri ?? sourceUri, title: title ?? fileSearchStore, snippet: text };
}
