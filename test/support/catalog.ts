import { chat } from "./wire.ts";

// Small catalogues with invented prices, and the means to serve them.

/** From `{provider: {model: cost}}`. */
export const modelsDev = (providers) =>
  mapValues(providers, (models) => ({ models: mapValues(models, (cost) => ({ cost, limit: { output: 16_000 } })) }));

const mapValues = (object, change) =>
  Object.fromEntries(Object.entries(object).map(([key, value]) => [key, change(value)]));

export const serves = (body) => (call) => call.reply(200, body);

/** A whole answer in the chat format. `said` goes on its first event: the model or the upstream that answers. */
export const answers = (input, output, usage, said) => (call) =>
  call.end(chat.delta({ content: "Hello" }, said), chat.finish(), chat.usage(input, output, usage), chat.done);

export const pricesOf = (input, output) => ({ input_price_per_million: input, output_price_per_million: output });

/** `count` deltas of one token each. */
export const words = (count, wire = chat) => Array.from({ length: count }, () => wire.text(" word"));
