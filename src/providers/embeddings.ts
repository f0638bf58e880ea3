import * as z from "zod/mini";
import type { Provider } from "../config/schema.ts";
import { toBase64 } from "../model/bytes.ts";
import { asArray, asCount, asObject, asObjects, isObject, type JsonObject, sumBy } from "../model/json.ts";
import type { UsageReport } from "../model/usage.ts";
import { whole } from "../model/validate.ts";
import { encodeJson } from "../platform/json-bytes.ts";
import { isVertex } from "./google/format.ts";
import { providerUrl } from "./request/body.ts";
import type { ProviderRequest } from "./request/send.ts";
import { openaiUsage } from "./response/usage.ts";

export const embeddingRequest = z.looseObject({
  model: z.string(),
  input: z.union([
    z.string().check(z.minLength(1)),
    z.array(z.union([z.string(), z.int(), z.array(z.int())])).check(z.minLength(1)),
  ]),
  dimensions: z.optional(whole(1)),
  encoding_format: z.optional(z.enum(["float", "base64"])),
});

export type EmbeddingRequest = z.output<typeof embeddingRequest>;

/** The provider's request, or why it has no such thing. */
export function embeddingCall(provider: Provider, model: string, request: EmbeddingRequest): ProviderRequest | string {
  if (["anthropic", "bedrock", "demo"].includes(provider.format)) return "it serves no embeddings in OpenAI's shape";
  if (provider.format !== "google") {
    const url = providerUrl(provider, provider.format === "ollama" ? "/v1/embeddings" : "/embeddings");
    return { url, body: encodeJson({ ...request, model }) };
  }
  const texts = [request.input].flat();
  if (texts.some((text) => typeof text !== "string")) return "it takes text, not token ids";
  const name = model.replace(/^models\//, "");
  if (isVertex(provider)) {
    const predict = {
      instances: texts.map((content) => ({ content })),
      parameters: { outputDimensionality: request.dimensions },
    };
    return { url: providerUrl(provider, `/models/${encodeURIComponent(name)}:predict`), body: encodeJson(predict) };
  }
  const shared = { model: `models/${name}`, outputDimensionality: request.dimensions };
  const body = encodeJson({ requests: texts.map((text) => ({ ...shared, content: { parts: [{ text }] } })) });
  return { url: providerUrl(provider, `/models/${encodeURIComponent(name)}:batchEmbedContents`), body };
}

/** A provider's answer in OpenAI's shape, and what it has said of the bill. */
export type Embeddings = { body: JsonObject; report: UsageReport };

export function readEmbeddings(answer: JsonObject, { encoding_format }: EmbeddingRequest): Embeddings | undefined {
  const { predictions, usageMetadata, shape: _shape, embeddings: listed, ...rest } = answer;
  const predicted = asObjects(predictions).map((each) => asObject(each.embeddings));
  const embeddings = predictions ? predicted : listed;
  const tokens = sumBy(predicted, ({ statistics }) => asCount(asObject(statistics).token_count) ?? 0);
  const vectors = embeddings
    ? asObjects(embeddings).map(({ values }) => values)
    : asArray(answer.data).map((each) => (isObject(each) ? each.embedding : each));
  if (vectors.length === 0 || vectors.includes(undefined)) return undefined;
  // OpenAI's SDKs ask for base64, and would decode the numbers of a server that ignores that.
  const encoded = (vector: unknown): unknown =>
    encoding_format === "base64" && Array.isArray(vector)
      ? toBase64(new Uint8Array(Float32Array.from(vector).buffer))
      : vector;
  const given = (index: number): JsonObject => asObject(asArray(answer.data)[index]);
  const data = vectors.map((each, index) => ({
    object: "embedding",
    index,
    ...given(index),
    embedding: encoded(each),
  }));
  const usage = asObject(answer.usage);
  const input =
    asCount(usage.prompt_tokens ?? usage.total_tokens ?? asObject(usageMetadata).promptTokenCount ?? tokens) ||
    undefined;
  const { charge } = openaiUsage(usage, undefined);
  return { body: { ...rest, object: "list", data }, report: { input, output: 0, charge } };
}
