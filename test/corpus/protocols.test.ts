import { isDeepStrictEqual } from "node:util";
import Anthropic from "@anthropic-ai/sdk";
import OpenAI from "openai";
import { describe, expect, test } from "vitest";
import { providerFor } from "../providers/decode.ts";
import { VENDOR_KEYS } from "../providers/sent.ts";
import { serves } from "../support/catalog.ts";
import { withNewKey } from "../support/operator.ts";
import { catalog } from "../support/shared.ts";
import { KEY, useWeir } from "../support/weir.ts";
import { anthropic, chat, google, responses, says } from "../support/wire.ts";
import { failuresOf, requests, share, streams } from "./corpus.ts";

const weir = useWeir((url, provider) => {
  provider.on("/api.json", serves(catalog("models-dev.json")));
  return { env: VENDOR_KEYS, config: { providers: { other: { format: "openai-chat", base_url: `${url}/v1` } } } };
});

const APIS = {
  chat: {
    path: "/v1/chat/completions",
    wire: chat,
    providerOf: (vendor) => (/^(?:openai|openrouter|groq|deepseek|mistral|xai)$/.test(vendor) ? vendor : "other"),
  },
  responses: { path: "/v1/responses", wire: responses, providerOf: () => "openai-responses" },
  anthropic: { path: "/v1/messages", wire: anthropic, providerOf: () => "anthropic" },
};
const accepted = (api) => requests().filter((each) => each.api === api && each.status === 200);

/** A body apart from what the contract lets Weir change in any request. */
function withoutEdits({
  model: _model,
  stream: _stream,
  stream_options,
  background: _background,
  max_tokens,
  max_completion_tokens,
  include,
  ...body
}) {
  const { include_usage: _usage, ...options } = stream_options ?? {};
  return {
    ...body,
    options,
    limit: max_completion_tokens ?? max_tokens ?? null,
    include: (include ?? []).filter((each) => each !== "reasoning.encrypted_content"),
  };
}

describe.each(Object.entries(APIS))("the recorded requests in %s", (api, { path, wire, providerOf }) => {
  async function listChanged(caller, all) {
    await weir.json("GET", "/v1/models");
    const arrived = new Map();
    for (const { body } of all) {
      const model = weir.provider.on(
        body.model ?? "unnamed",
        (call) => arrived.set(call.headers["anthropic-beta"], call.body) && says("Hi", wire)(call),
      );
      model.acceptsAnything = true;
    }
    return failuresOf(all, async ({ id, vendor, body }) => {
      const response = await caller.fetch(
        "POST",
        path,
        { ...body, conversation: body.conversation && id, model: `${providerOf(vendor)}/${body.model ?? "unnamed"}` },
        { "anthropic-beta": id },
      );
      const text = await response.text();
      if (!arrived.has(id) && !body.background) return `${response.status} ${text}`;
      await expect.poll(() => arrived.has(id)).toBe(true);
      // `conversation` is Weir's own field on every route, and `metadata` on Chat Completions.
      const { conversation: _, ...given } = api === "chat" && !body.store ? { ...body, metadata: undefined } : body;
      const [sent, got] = [given, arrived.get(id)].map(withoutEdits);
      const changed = Object.keys({ ...sent, ...got }).filter((field) => !isDeepStrictEqual(sent[field], got[field]));
      return changed.length > 0 && `changed: ${changed.join(", ")}`;
    });
  }

  test("reach a provider of their protocol as they were sent", async () => {
    const all = accepted(api);
    expect(share(`${api}, unchanged`, all.length, await listChanged(weir, all))).toBeGreaterThanOrEqual(0.99);
  });

  test('do so under forward: "known" too, unless they use stored data or a hosted tool', async () => {
    const all = accepted(api);
    const failures = await listChanged(await withNewKey(weir, { user: api, forward: "known" }), all);
    const isBarred = ({ problem }) =>
      /what the provider has stored|in its tools|names no item|Previous response with id/.test(problem);
    const others = failures.filter((each) => !isBarred(each));
    const open = all.length - (failures.length - others.length);
    expect(share(`${api}, unchanged under "known"`, open, others)).toBeGreaterThanOrEqual(0.99);
  });

  test("run on a provider of another format, or are refused by name", async () => {
    const all = accepted(api);
    const [provider, model, other] =
      api === "anthropic" ? ["google", "gemini-3.5-flash", google] : ["anthropic", "claude-sonnet-5", anthropic];
    weir.provider.on(model, says("{}", other));
    const unnamed = [];
    const failures = await failuresOf(all, async ({ id, body }) => {
      const response = await weir.fetch("POST", path, {
        ...body,
        conversation: undefined,
        stream: false,
        model: `${provider}/${model}`,
      });
      const { error } = await response.json();
      // The scripted answer cannot match every schema.
      if (!error || error.message.includes("does not match response_schema")) return undefined;
      if (
        response.status !== 400 ||
        !/cannot be translated|is not supported|cannot take this|not found|file_id|messages has no|reasoning_effort must|item_reference|\w\[\d+\]/.test(
          error.message,
        )
      )
        unnamed.push([id, error.message]);
      return error.message.replace(/\d+/g, "N").slice(0, 110);
    });
    const kinds = Object.entries(Object.groupBy(failures, ({ problem }) => problem)).map(
      ([problem, list]) => `\n  ${list.length} × ${problem}`,
    );
    console.log(`${api}, translated: ${all.length - failures.length} of ${all.length}${kinds.join("")}`);
    expect(unnamed).toEqual([]);
    expect(1 - failures.length / all.length).toBeGreaterThanOrEqual(0.85);
  });
});

const messages = [{ role: "user", content: "Hi" }];
const SDKS = {
  chat: {
    client: (baseURL, fetch) => new OpenAI({ baseURL: `${baseURL}/v1`, apiKey: KEY, maxRetries: 0, fetch }),
    streamed: (client, model) =>
      client.chat.completions
        .stream({ model, messages, stream_options: { include_usage: true } })
        .finalChatCompletion(),
    whole: (client, model) => client.chat.completions.create({ model, messages }),
    answer: ({ choices, usage }, how) => ({
      // The SDK keeps only the last piece of a field that it does not know, so only a stream can match it there.
      messages: how === "streamed" ? choices.map(({ message }) => ({ ...message, tool_calls: undefined })) : undefined,
      choices: choices.map(({ message, finish_reason, logprobs }) => ({
        // The SDK joins Mistral's typed parts as text.
        content:
          Array.isArray(message.content) || message.content?.includes("[object Object]")
            ? "parts"
            : message.content || null,
        refusal: message.refusal ?? null,
        calls: (message.tool_calls ?? [])
          .filter(Boolean)
          .map((call) => [call.id, call.function?.name, call.function?.arguments || "{}"]),
        logprobs: logprobs?.content?.length ?? 0,
        finish_reason,
      })),
      tokens: usage?.prompt_tokens
        ? [usage.prompt_tokens, usage.completion_tokens, usage.prompt_tokens_details, usage.completion_tokens_details]
        : undefined,
    }),
  },
  responses: {
    client: (baseURL, fetch) => new OpenAI({ baseURL: `${baseURL}/v1`, apiKey: KEY, maxRetries: 0, fetch }),
    streamed: (client, model) => client.responses.stream({ model, input: "Hi" }).finalResponse(),
    whole: (client, model) => client.responses.create({ model, input: "Hi" }),
    answer: ({ output, status, usage }) => ({
      output: JSON.parse(JSON.stringify(output, (key, value) => (key.startsWith("parsed") ? undefined : value))),
      status,
      tokens: usage,
    }),
  },
  anthropic: {
    client: (baseURL, fetch) => new Anthropic({ baseURL, apiKey: KEY, maxRetries: 0, fetch }),
    streamed: (client, model) => client.beta.messages.stream({ model, messages, max_tokens: 9 }).finalMessage(),
    whole: (client, model) => client.beta.messages.create({ model, messages, max_tokens: 9 }),
    answer: ({ content, stop_reason, stop_sequence, usage }) =>
      JSON.parse(
        JSON.stringify({
          content,
          stop_reason,
          stop_sequence: stop_sequence ?? null,
          tokens: [
            usage.input_tokens,
            usage.output_tokens,
            usage.cache_read_input_tokens,
            usage.cache_creation_input_tokens,
          ],
        }),
      ),
  },
};

test("the vendors' SDKs build the same answer through Weir as directly, streamed or not", async () => {
  const all = streams().filter(({ api, status }) => status === 200 && api in SDKS);
  const apart = { unreadable: 0, "without a count": 0, "with an empty last output": 0 };
  const failures = await failuresOf(all, async ({ api, format, bytes }) => {
    const { client, streamed, whole, answer } = SDKS[api];
    const directly = client(
      "http://127.0.0.1",
      async () => new Response(bytes, { headers: { "content-type": "text/event-stream" } }),
    );
    const direct = await streamed(directly, "m").catch(() => undefined);
    // With no answer to compare with, a stream is neither a pass nor a failure.
    if (!direct) return void apart.unreadable++;
    if (!answer(direct).tokens) apart["without a count"]++;
    if (direct.output?.length === 0) apart["with an empty last output"]++;
    const { target } = weir.modelOn(providerFor(format), (call) => call.end(bytes));
    for (const [how, ask] of Object.entries({ streamed, whole })) {
      const [wanted, got] = [direct, await ask(client(weir.runtime.url), target)].map((each) => answer(each, how));
      // Codex's backend ends a stream with an empty output, which would make a whole answer empty.
      if (how === "whole" && wanted.output?.length === 0) wanted.output = got.output;
      // Where the stream has no count, Weir adds its estimate.
      wanted.tokens ??= got.tokens;
      const field = Object.keys(wanted).find((key) => !isDeepStrictEqual(wanted[key], got[key]));
      if (field)
        return `${how}: ${JSON.stringify(got[field])?.slice(0, 170)} for ${JSON.stringify(wanted[field]).slice(0, 170)}`;
    }
    return undefined;
  });
  console.log(`Of ${all.length} streams:`, apart);
  expect(share("the same answer", all.length - apart.unreadable, failures)).toBeGreaterThanOrEqual(0.99);
});
