import { Refusal } from "../protocol/errors.ts";
import type { Reply } from "./api.ts";
import type { RunHost } from "./host.ts";
import { RENDERERS } from "./renderers.ts";

/** Answers the requests that `RunHandle` makes through `fetch`. */
export async function reply(host: RunHost, request: Request): Promise<Response> {
  const query = new URL(request.url).searchParams;
  const how = query.get("reply") as Reply;
  try {
    const run = request.method === "POST" ? await host.create(await request.json()) : await host.find();
    if (!run) return new Response(null, { status: 404 });
    if (how === "background") return Response.json(await run.current(), { status: 202 });
    if (how !== "final") return run.stream(Number(query.get("after")), RENDERERS[how]);
    const final = await run.final();
    return Response.json(final, { status: !final.error ? 200 : final.error.code === "timeout" ? 504 : 502 });
  } catch (error) {
    if (error instanceof Refusal) return error.toResponse();
    throw error;
  }
}
