import { setTimeout as wait } from "node:timers/promises";
import { anthropic, chat, google } from "../support/wire.ts";

// Providers that obey their token limit, and keep their own bill in billionths of a dollar.

/** Prices are in dollars for a million tokens. */
export const MODELS = {
  "openai/gpt-5": { input: 1.25, output: 10, most: 128_000, image: 1190, wire: chat, thinks: true },
  "openai/gpt-4o-mini": { input: 0.15, output: 0.6, most: 16_384, image: 25_501, wire: chat },
  "google/gemini-2.5-pro": {
    input: 1.25,
    output: 10,
    most: 65_536,
    image: 1290,
    wire: google,
    thinks: true,
    billsOn: true,
  },
  "anthropic/claude-sonnet-4-5": { input: 3, output: 15, most: 64_000, image: 1600, wire: anthropic },
};

const HIDDEN_TOKENS_PER_SECOND = 200;
const PAGE_TOKENS = 2500;

export function catalogue() {
  const providers = {};
  for (const [target, { input, output, most, thinks = false }] of Object.entries(MODELS)) {
    const [provider, model] = target.split("/");
    providers[provider] ??= { models: {} };
    providers[provider].models[model] = {
      cost: { input, output },
      limit: { context: 400_000, output: most },
      reasoning: thinks,
    };
  }
  return providers;
}

export const limitOf = ({ body }) =>
  body.max_completion_tokens ?? body.max_tokens ?? body.generationConfig?.maxOutputTokens;

/** English is four bytes to a token, and anything else as dense as can be. */
function inputTokens(value, model) {
  if (typeof value !== "string")
    return Object.entries(value ?? {}).reduce(
      (sum, [key, each]) =>
        sum + (/^(?:role|type|\w+_?[tT]ype|cache_control)$/.test(key) ? 0 : inputTokens(each, model)),
      0,
    );
  const data = value.replace(/^data:.*?,/, "");
  if (data.startsWith("iVBOR")) return model.image;
  if (data.startsWith("JVBER")) return PAGE_TOKENS * (atob(data).split("/Type /Page ").length - 1);
  return Math.ceil(Buffer.byteLength(value) / (/^[a-z .,?[\]]*$/i.test(value) ? 4 : 1));
}

/**
 * Scripts the models. A prompt names its user and what the model is to do, as `[ada ends]`: it `ends` by itself, `rambles`
 * to its limit, `stalls` after a word, stays `silent`, `fails`, is `cut`, or `loops` over a tool.
 */
export function startBilling(provider, thinkMs = 150) {
  const bills = new Map();
  const answer = async (call, model) => {
    const [, user, doing] = [...call.text.matchAll(/\[([a-z]+) ([a-z]+)\]/g)].at(-1);
    const { wire } = model;
    if (doing === "fails") return call.reply(500, { error: { message: "Oops." } }, { "retry-after-ms": "0" });
    const limit = limitOf(call) ?? model.most;
    const { messages, contents, tools } = call.body;
    const input = inputTokens([messages, contents, tools], model);
    const charge = (tokens, price) => bills.set(user, (bills.get(user) ?? 0) + tokens * Math.round(price * 1000));
    charge(input, model.input);

    const whole = Math.min(limit, doing === "rambles" ? limit : 300);
    const isOpenEnded = ["stalls", "silent", "cut"].includes(doing);
    if (!isOpenEnded || (model.billsOn && doing !== "cut")) charge(whole, model.output);
    await call.write(wire === anthropic ? anthropic.start({ input_tokens: input, output_tokens: 1 }) : []);
    if (doing === "loops" && wire === chat)
      return call.end(
        chat.call(0, `c${messages.length}`, "probe", '{"name":"blob"}'),
        chat.end(input, whole, "tool_calls"),
      );
    if (!isOpenEnded) return call.end(wire.text("Hello"), wire.end(input, whole));

    if (model.thinks) await wait(thinkMs);
    if (doing !== "silent") await call.write(wire.text("Well"));
    const thoughtUntil = performance.now();
    if (doing === "cut") call.reset();
    else if (model.billsOn) {
      await wait(400);
      // With nobody left to tell, it does the worst that it may.
      if (call.isClosed) charge(limit - whole, model.output);
      return call.end(wire.end(input, whole));
    }
    await call.closed;
    const seconds = ((doing === "silent" ? performance.now() : thoughtUntil) - call.at) / 1000;
    charge(Math.min(limit, 1 + (model.thinks ? Math.floor(seconds * HIDDEN_TOKENS_PER_SECOND) : 0)), model.output);
  };
  let atWork = 0;
  const endpoints = Object.entries(MODELS).map(([target, model]) =>
    provider.on(target.split("/")[1], (call) => {
      atWork++;
      return answer(call, model).finally(() => atWork--);
    }),
  );
  return {
    /** A model that bills on is still adding to the bill after its connection has closed. */
    isSettled: () => atWork === 0,
    dollarsOf: (user) => (bills.get(user) ?? 0) / 1e9,
    calls: () => endpoints.flatMap(({ calls }) => calls),
    endpoints,
  };
}

export const IMAGE = { type: "image", url: "data:image/png;base64,iVBORw0KGgoAAAANSUhEUgAABAAAAAQACAIAAAA=" };

export function pdfOf(pages) {
  return {
    type: "file",
    url: `data:application/pdf;base64,${btoa(`%PDF-1.4\n${"<< /Type /Page >>\n".repeat(pages)}`)}`,
  };
}
