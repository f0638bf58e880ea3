import type { RouteDocs } from "../../http/route.ts";
import { JSON_TYPE } from "../../http/route.ts";
import type { Chunk } from "../../model/api/chunk.ts";
import type { Approval, ToolCall } from "../../model/api/message.ts";
import type { Run, RunError } from "../../model/api/run.ts";
import { type ProviderRefusal, readLine } from "../../model/journal-line.ts";
import type { JsonObject } from "../../model/json.ts";
import { asString } from "../../model/json.ts";
import { isLastChunk } from "../../model/transcript.ts";
import type { Renderer } from "../../run/stream/viewers.ts";
import { SSE } from "../../run/stream/viewers.ts";

/** One viewer's writer of a protocol's events. */
export interface EventWriter {
  /** Whether anything has been written. Until then the run can still fail as an HTTP error. */
  readonly begun: boolean;
  add(chunk: Chunk, events: JsonObject[] | undefined): string;
}

/** Vendors' clients expect an early failure as an HTTP status. With no `failed`, the stream starts at once. */
export function makeRenderer(
  writer: EventWriter,
  failed?: (error: RunError, events: JsonObject[] | undefined) => Response,
): Renderer {
  const early = Promise.withResolvers<Response | undefined>();
  let isOpen = failed !== undefined;
  const eventsOf = (line: string): string => {
    const { chunk, events } = readLine(line);
    const failsEarly = isOpen && chunk.type === "error";
    const text = writer.add(chunk, chunk.type === "error" ? undefined : events);
    if (isOpen && (writer.begun || isLastChunk(chunk))) {
      isOpen = false;
      early.resolve(failsEarly ? failed?.(chunk.error, events) : undefined);
    }
    return text;
  };
  return { ...SSE, render: ({ lines }) => lines.map(eventsOf).join(""), earlyFailure: failed && early.promise };
}

/** Plays a run through a writer, for what that then holds. Returns the events of its last chunk. */
export async function replay(
  lines: AsyncIterable<string[]>,
  writer: Pick<EventWriter, "add">,
): Promise<JsonObject[] | undefined> {
  let last: JsonObject[] | undefined;
  for await (const page of lines) {
    for (const line of page) {
      const { chunk, events } = readLine(line);
      last = events;
      writer.add(chunk, chunk.type === "error" ? undefined : events);
    }
  }
  return last;
}

/** The provider's own answer to a forwarded request, if that is what the run failed with. */
export function providerRefusal(events: JsonObject[] | undefined, statuses: readonly number[]): Response | undefined {
  const { refusal } = (events?.[0] ?? {}) as Partial<ProviderRefusal>;
  if (!refusal || !statuses.includes(refusal.status)) return undefined;
  const headers = { "content-type": "application/json", ...failureHeaders(events) };
  return new Response(refusal.body, { status: refusal.status, headers });
}

/** Weir has already retried, so the client's own retries would only multiply the calls. */
export function failureHeaders(events: JsonObject[] | undefined): Record<string, string> {
  const waitMs = ((events?.[0] ?? {}) as Partial<ProviderRefusal>).refusal?.retryAfterMs;
  return {
    "x-should-retry": "false",
    ...(waitMs !== undefined && { "retry-after": String(Math.ceil(waitMs / 1000)) }),
  };
}

/** An event that is named by its type. A provider's own type could hold a line break. */
export function eventText(event: JsonObject): string {
  return `event: ${asString(event.type).replace(/[\r\n]/g, " ")}\ndata: ${JSON.stringify(event)}\n\n`;
}

/** What a vendor's shapes have no place for. */
export function weirInfo({
  message,
  warnings,
  cost_info,
  approvals,
}: Pick<Run, "message" | "warnings" | "cost_info"> & Partial<Pick<Run, "approvals">>): JsonObject {
  const { status, provider_tools = [], sources = [] } = message;
  return {
    status,
    warnings,
    cost_info,
    ...(approvals?.length ? { approvals } : {}),
    ...(provider_tools.length > 0 && { provider_tools }),
    ...(sources.length > 0 && { sources }),
  };
}

/** A call that waits for approval is Weir's to run, and a vendor's client would try to. */
export function withoutApprovals(calls: ToolCall[], approvals: readonly Approval[]): ToolCall[] {
  return calls.filter(({ id }) => !approvals.some((each) => each.tool_call_id === id));
}

/** The docs of a route whose answers and errors are as its vendor documents them. */
export function vendorDocs(id: string, summary: string, more?: Partial<RouteDocs>): RouteDocs {
  const content = { [JSON_TYPE]: "VendorObject", "text/event-stream": "" };
  return {
    id,
    summary,
    answers: { 200: { description: "As the vendor's.", content }, default: "VendorObject" },
    ...more,
  };
}
