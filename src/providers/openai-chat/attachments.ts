import { fromBase64, toBase64 } from "../../model/bytes.ts";
import {
  asArray,
  asCount,
  asObject,
  asObjects,
  asString,
  isObject,
  type JsonObject,
  parseJson,
} from "../../model/json.ts";
import { joinBytes } from "../../platform/json-bytes.ts";
import type { Answer } from "../response/answer.ts";
import { codePointRange } from "../response/answer.ts";

/** OpenAI streams speech as bare samples, in this form. */
const STREAMED_AUDIO = "audio/pcm";

/** Reads what Chat Completions and its dialects send beside text: sources, the provider's tools, images and audio. */
export class Attachments {
  readonly #answer: Answer;
  /** Perplexity repeats its lists on every event, and may add to them. */
  #listed: { citations: readonly unknown[]; results: JsonObject[] } = { citations: [], results: [] };
  #audio: Uint8Array[] = [];

  constructor(answer: Answer) {
    this.#answer = answer;
  }

  event({ citations, search_results, web_search }: JsonObject): void {
    // Z.ai's results.
    if (web_search)
      for (const { link, title, content } of asObjects(web_search))
        this.#answer.source({ url: link, title, snippet: content });
    if (asArray(citations).length > 0) this.#listed.citations = asArray(citations);
    if (asArray(search_results).length > 0) this.#listed.results = asObjects(search_results);
  }

  delta({ annotations, executed_tools, images, audio, context }: JsonObject): void {
    const answer = this.#answer;
    for (const annotation of asObjects(annotations)) {
      const { url, title, content, start_index, end_index } = asObject(annotation.url_citation ?? annotation);
      if (url)
        answer.source({ url, title, snippet: content }, codePointRange(answer.content, 0, start_index, end_index));
      else answer.unknown(`${asString(annotation.type)} annotation`);
    }
    // What Azure OpenAI found in the caller's own data.
    if (context)
      for (const { url, title, filepath, content } of asObjects(asObject(context).citations))
        answer.source({ url, title: title ?? filepath, snippet: content });
    for (const tool of asObjects(executed_tools)) this.#executed(tool);
    for (const image of asObjects(images)) this.image(image);
    if (isObject(audio)) {
      answer.text(asString(audio.transcript));
      if (audio.data) this.#audio.push(fromBase64(asString(audio.data)));
    }
  }

  image({ image_url }: JsonObject): void {
    const url = asString(asObject(image_url).url ?? image_url);
    if (url) this.#answer.file(url, url.startsWith("data:") ? undefined : "image/*");
    else this.#answer.unknown("images");
  }

  end(): void {
    const { citations, results } = this.#listed;
    this.#listed = { citations: [], results: [] };
    // In the order of `citations`, which the text refers to by number.
    const cited = citations.map((each) =>
      isObject(each) ? each : (results.find(({ url }) => url === each) ?? { url: each }),
    );
    for (const source of [...cited, ...results]) this.#answer.source(source);

    const pieces = this.#audio.splice(0);
    if (pieces.length === 0) return;
    this.#answer.file(`data:${STREAMED_AUDIO};base64,${toBase64(joinBytes(pieces))}`);
  }

  /** Groq's own tools. */
  #executed({ index, type, name, arguments: input, output, search_results }: JsonObject): void {
    const id = `tool_${asCount(index) ?? 0}`;
    this.#answer.providerTool({ id, name: asString(name ?? type), input: parseJson(asString(input)) ?? input, output });
    for (const { url, title, content } of asObjects(asObject(search_results).results))
      this.#answer.source({ url, title, snippet: content });
  }
}
