import { Hono } from "hono";
import { invalid } from "../../protocol/errors.ts";
import { id } from "../../protocol/fields.ts";
import type { CompletionKind } from "../../protocol/openai/shapes.ts";
import { validate } from "../../protocol/validate.ts";
import { RunHandle } from "../../run/api.ts";
import { readJson } from "../body.ts";
import { type AppContext, type AppEnv, isToken } from "../context.ts";
import { planRun } from "../plan.ts";
import { handOn } from "../runs.ts";
import { findModel, fullName, listModels } from "./models.ts";
import { translate } from "./translate.ts";

export const openaiRoutes = new Hono<AppEnv>()
  .post("/chat/completions", (c) => complete(c, "chat"))
  .post("/completions", (c) => complete(c, "text"))
  .get("/models", async (c) => c.json({ object: "list", data: await listModels(c) }))
  .get("/models/:id{.+}", async (c) => c.json(await findModel(c, c.req.param("id"))));

/** Whether errors on this path take OpenAI's shape. */
export function isOpenaiPath(path: string): boolean {
  return /\/v1\/(?:chat\/completions|completions|models(?:\/.+)?)$/.test(path);
}

async function complete(c: AppContext, kind: CompletionKind): Promise<Response> {
  const { native, extras, reply } = translate(kind, await readJson(c.req.raw));
  const chosenId = c.req.header("weir-run-id");
  if (chosenId !== undefined) native.id = validate(id, chosenId, invalid, ["Weir-Run-Id"]);
  if (typeof native.model === "string") native.model = fullName(c, native.model, kind);

  const { plan } = await planRun(c, native, extras);
  if (reply.stream) {
    // Aborting the request is the only Stop that OpenAI's clients have.
    if (native.cancel_after_disconnect_ms === undefined) plan.settings.cancel_after_disconnect_ms = 0;
    plan.settings.append_only = true;
  }
  return handOn(
    await new RunHandle(c.env, plan.user, plan.id).create(plan, { as: reply, forToken: isToken(c) }),
    plan.id,
  );
}
