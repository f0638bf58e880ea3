import type { LastChunk } from "../../model/api/run.ts";
import { noSuch } from "../../model/errors.ts";
import { asObject, asObjects, asString, type JsonObject, own } from "../../model/json.ts";
import type { RunFacts } from "../../run/plan.ts";
import { responsesCode } from "../common/errors.ts";
import type { ToolForm } from "./tools.ts";

/** What is stored with a run that was made on this route. */
export interface ResponseData {
  /** The request's fields that a response repeats. */
  echo: JsonObject;
  forms: [string, ToolForm][];
  json: boolean;
  /** Its chain. Absent with `store: false`. */
  thread?: string;
  /** The response at the provider that its chain began from, if it did. */
  root?: string;
}

/** A run that was made on another route has none, and is no response. */
export function readData({ id, data }: RunFacts): ResponseData {
  if (!data) throw noSuch("response", id);
  return data as ResponseData;
}

const DEFAULTS = {
  instructions: null,
  previous_response_id: null,
  tool_choice: "auto",
  truncation: "disabled",
  parallel_tool_calls: true,
  top_p: 1,
  presence_penalty: 0,
  frequency_penalty: 0,
  top_logprobs: 0,
  temperature: 1,
  store: true,
  background: false,
  service_tier: "default",
  metadata: {},
  max_output_tokens: null,
  max_tool_calls: null,
  safety_identifier: null,
  prompt_cache_key: null,
};

export function makeEcho(body: JsonObject): JsonObject {
  const tools = asObjects(body.tools).map((tool) =>
    tool.type === "function" ? { description: null, parameters: null, strict: false, ...tool } : tool,
  );
  return {
    ...Object.fromEntries(Object.entries(DEFAULTS).map(([field, usual]) => [field, body[field] ?? usual])),
    tools,
    text: { format: { type: "text" }, ...asObject(body.text) },
    reasoning: { effort: null, summary: null, ...asObject(body.reasoning) },
  };
}

/** The fields that say how a response has ended. */
export function describeEnding(last: LastChunk): JsonObject {
  const { usage, finish_reason } = last;
  const limit = own({ length: "max_output_tokens", content_filter: "content_filter" }, finish_reason ?? "");
  const reason = last.type === "cancelled" ? "interrupted" : limit;
  return {
    status: { error: "failed", cancelled: "cancelled", done: reason ? "incomplete" : "completed" }[last.type],
    incomplete_details: reason ? { reason } : null,
    error: last.type === "error" ? { code: responsesCode(last.error), message: last.error.message } : null,
    usage: {
      input_tokens: usage.input_tokens,
      input_tokens_details: { cached_tokens: usage.cached_tokens, cache_write_tokens: usage.cache_write_tokens },
      output_tokens: usage.output_tokens,
      output_tokens_details: { reasoning_tokens: usage.reasoning_tokens },
      total_tokens: usage.total_tokens,
    },
  };
}

// The id of an item that Weir has made names its run, so a reference to it needs no index.

const MADE = /^[a-z]+_(.+)_w\d+$/;

export function itemId(prefix: string, runId: string, index: number): string {
  return `${prefix}_${runId}_w${index}`;
}

export function findItemsRun(id: unknown): string | undefined {
  return MADE.exec(asString(id))?.[1];
}
