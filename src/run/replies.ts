import { Refusal } from "../protocol/errors.ts";
import { refusalResponse } from "../protocol/openai/shapes.ts";
import { withoutAuthWording } from "../protocol/redact.ts";
import type { Run } from "../protocol/run.ts";
import { pause } from "../protocol/time.ts";
import { REPLY_HEADER, type Reply } from "./api.ts";
import type { RunHost } from "./host.ts";
import { replyAsOpenai } from "./openai-reply.ts";
import { rendererFor } from "./renderers.ts";

/** Answers the requests that `RunHandle` makes through `fetch`. */
export async function reply(host: RunHost, request: Request): Promise<Response> {
  const wanted: Reply = JSON.parse(request.headers.get(REPLY_HEADER) ?? "");
  const { as, forToken, after = 0 } = wanted;
  try {
    const run = request.method === "POST" ? await host.create(await request.json()) : await host.find();
    if (!run) return new Response(null, { status: 404 });
    // The provider's request leaves first, and the answer to the client is made while that is under way.
    if (request.method === "POST") await pause(0);
    if (typeof as === "object") return await replyAsOpenai(run, as, forToken, request.signal);
    if (as === "background") return runResponse(await run.current(), forToken, 202);
    if (as !== "final") return run.stream(after, rendererFor(as, forToken), request.signal);
    const final = await run.final();
    return runResponse(final, forToken, !final.error ? 200 : final.error.code === "timeout" ? 504 : 502);
  } catch (error) {
    if (error instanceof Refusal) return typeof as === "object" ? refusalResponse(error) : error.toResponse();
    throw error;
  }
}

export function runResponse(run: Run, forToken: boolean, status: number = 200): Response {
  const json = JSON.stringify(run);
  return new Response(forToken ? withoutAuthWording(json) : json, {
    status,
    headers: { "content-type": "application/json" },
  });
}
