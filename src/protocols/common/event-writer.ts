import type { RouteDocs } from "../../http/route.ts";
import { JSON_TYPE } from "../../http/route.ts";
import type { Approval, ToolCall } from "../../model/api/message.ts";
import type { Chunk, Run } from "../../model/api/run.ts";
import type { JsonObject } from "../../model/json.ts";
import { asString } from "../../model/json.ts";
import { isLastChunk } from "../../model/transcript.ts";
import type { RunFacts } from "../../run/plan.ts";
import { readLine } from "../../run/stream/journal.ts";
import type { Renderer } from "../../run/stream/viewers.ts";
import { SSE } from "../../run/stream/viewers.ts";
import type { Failed } from "./errors.ts";
import { stopError } from "./errors.ts";

/** The provider's own events that came with a chunk of a forwarded call. */
type Events = JsonObject[] | undefined;

/** One viewer's writer of a protocol's events. */
export interface EventWriter {
  /** Whether anything has been written. Until then the run can still fail as an HTTP error. */
  readonly begun: boolean;
  add(chunk: Chunk, events: Events): string;
}

/** Vendors' clients expect an early failure as an HTTP status. With no `failed`, the stream starts at once. */
export function makeRenderer(
  writer: EventWriter,
  { agent }: RunFacts,
  failed?: (failure: Failed) => Response | undefined,
): Renderer {
  const early = Promise.withResolvers<Response | undefined>();
  let isOpen = failed !== undefined;
  const renderLine = (line: string): string => {
    const { chunk: given, events } = readLine(line);
    const error = given.type === "cancelled" && stopError(given.cancel_reason, agent);
    const chunk: Chunk = error ? { ...given, type: "error", error } : given;
    const failsEarly = isOpen && chunk.type === "error";
    const text = writer.add(chunk, chunk.type === "error" ? undefined : events);
    if (isOpen && (writer.begun || isLastChunk(chunk))) {
      isOpen = false;
      early.resolve(failsEarly ? failed?.({ error: chunk.error, events, agent }) : undefined);
    }
    return text;
  };
  return { ...SSE, render: ({ lines }) => lines.map(renderLine).join(""), earlyFailure: failed && early.promise };
}

/** Plays a run through a writer, for what that has then built. Returns its failure, if it has one. */
export async function replay(
  run: Run,
  { agent }: RunFacts,
  lines: AsyncIterable<string[]>,
  writer: Pick<EventWriter, "add">,
): Promise<Failed | undefined> {
  let last: Events;
  for await (const page of lines)
    for (const { chunk, events } of page.map(readLine)) {
      last = events;
      writer.add(chunk, chunk.type === "error" ? undefined : events);
    }
  const error = run.error ?? stopError(run.cancel_reason, agent);
  return error && { error, events: last, agent };
}

/** An event that is named by its type. A provider's own type could contain a line break. */
export function eventText(event: JsonObject): string {
  return `event: ${asString(event.type).replace(/[\r\n]/g, " ")}\ndata: ${JSON.stringify(event)}\n\n`;
}

/** What a Run and its last chunk both say. */
export type Ending = Pick<Run, "message" | "finish_reason" | "usage" | "cost_info" | "warnings"> & {
  approvals?: Approval[];
};

/** What a vendor's shapes have no field for. */
export function weirInfo({ message, warnings, cost_info, approvals }: Ending): JsonObject {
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
