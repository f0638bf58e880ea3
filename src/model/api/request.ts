import * as z from "zod/mini";
import { MAX_FALLBACKS, MAX_MESSAGES, MAX_RETRIES, MAX_STEPS, MAX_TIMEOUT_MS, MAX_TOOLS } from "../limits.ts";
import { amount, catalogName, described, id, jsonObject, name, whole } from "../validate.ts";
import { cacheControl, message } from "./message.ts";

const rates = {
  input_price_per_million: amount,
  output_price_per_million: amount,
  cache_read_price_per_million: z.optional(amount),
  cache_write_price_per_million: z.optional(amount),
  cache_write_1h_price_per_million: z.optional(amount),
};

export const prices = z.strictObject({
  ...rates,
  web_search_price: z.optional(described("For each search that the provider runs.", amount)),
  tiers: z.optional(
    described(
      "Prices for the whole call once its input is above a size.",
      z.array(z.extend(z.partial(z.strictObject(rates)), { above_input_tokens: whole(0) })).check(z.maxLength(16)),
    ),
  ),
});

export const target = z.union([
  name,
  z.strictObject({
    name,
    as: z.optional(
      described("The catalogue's provider/model that this really is, for its facts and price.", catalogName),
    ),
    prices: z.optional(prices),
    options: z.optional(described("Merged into the provider's request body.", jsonObject)),
  }),
]);

export const fallbacks = z.array(target).check(z.maxLength(MAX_FALLBACKS));

const toolName = z.string().check(z.regex(/^[\w.:-]{1,128}$/, "must be 1 to 128 of A-Z a-z 0-9 _ . : -"));
const tool = z.strictObject({
  name: toolName,
  description: z.optional(z.string()),
  parameters: z.optional(described("JSON Schema of the arguments.", jsonObject)),
  strict: z.optional(described("OpenAI's formats hold the arguments to the schema.", z.boolean())),
  cache_control: z.optional(cacheControl),
});

/** From least to most. */
export const EFFORTS = ["none", "minimal", "low", "medium", "high", "xhigh", "max"] as const;

const timeout = z.optional(whole(1, MAX_TIMEOUT_MS));

/** The body of `POST /v1/runs`. What spans several fields is checked when the run is planned. */
export const runRequest = z.partial(
  z.strictObject({
    id: described("The same id with the same request attaches to the run; with another request it is a 409.", id),
    model: described('"provider/model", an alias, or an object with prices and options.', target),
    fallbacks: described("Tried in order when the model fails.", fallbacks),
    prompt: described("One user message. Give this or messages.", z.string()),
    messages: z.array(message).check(z.minLength(1), z.maxLength(MAX_MESSAGES)),
    system: z.string(),
    max_tokens: whole(1, 100_000_000),
    temperature: z.number().check(z.gte(0), z.lte(2)),
    top_p: z.number().check(z.gte(0), z.lte(1)),
    stop: z.union([z.string().check(z.minLength(1)), z.array(z.string().check(z.minLength(1)))]),
    reasoning_effort: z.enum(EFFORTS),
    tools: described("Tools that the caller runs.", z.array(tool).check(z.maxLength(MAX_TOOLS))),
    tool_choice: z.union([z.enum(["auto", "none", "required"]), z.strictObject({ name: toolName })]),
    server_tools: described(
      "Names of the operator's tools or MCP servers, which Weir runs.",
      z.array(toolName).check(z.maxLength(MAX_TOOLS)),
    ),
    web_search: described("Turns on the provider's own search.", z.boolean()),
    cache: described(
      "auto: Weir marks the prompt for caching. The default with conversation or server_tools.",
      z.enum(["auto", "off"]),
    ),
    max_steps: described("Model calls allowed in a tool loop.", whole(1, MAX_STEPS)),
    response_schema: described("JSON Schema of the answer, which is parsed into output.", jsonObject),
    stream: described("false: wait, and answer with the Run.", z.boolean()),
    background: described("true: answer 202 with the Run at once.", z.boolean()),
    cancel_after_disconnect_ms: described(
      "Cancel once the last stream has been gone this long.",
      whole(0, MAX_TIMEOUT_MS),
    ),
    conversation: described("Weir sends this conversation's history first, and stores the new turn in it.", id),
    if_busy: z.enum(["reject", "interrupt", "queue"]),
    approvals: described(
      "The answers to the calls that wait for approval, by their ids.",
      z.record(z.string(), z.boolean()),
    ),
    approval_reasons: described(
      "Why, by the same ids. Each is kept in its result's metadata, and the model is told why a call was declined.",
      z.record(z.string(), z.string().check(z.maxLength(2000))),
    ),
    keep_messages: described(
      "Cuts the conversation back to its first so many messages, to regenerate or edit.",
      whole(0),
    ),
    memory: described(
      "Bounds the stored history that is sent.",
      z.partial(z.strictObject({ max_messages: whole(0), max_tokens: whole(0), summarize_with: target })),
    ),
    retries: described("Further tries for each model.", whole(0, MAX_RETRIES)),
    timeouts: z.strictObject({ first_chunk_ms: timeout, idle_ms: timeout, total_ms: timeout }),
    recovery: described("What to do when a call fails after content.", z.enum(["fail", "restart", "continue"])),
    track_costs: z.boolean(),
    max_cost: described("A ceiling in USD over all of the run's calls.", amount),
    include_raw: described("Adds each provider event as raw.", z.boolean()),
    keep_request: described("Keeps the request for as long as the run, for a server key to read.", z.boolean()),
    metadata: described("Returned on the Run.", jsonObject),
  }),
);

export type RunRequest = z.output<typeof runRequest>;
export type TargetInput = z.output<typeof target>;
export type Prices = z.output<typeof prices>;
export type Tool = z.output<typeof tool>;
export type ReasoningEffort = NonNullable<RunRequest["reasoning_effort"]>;
