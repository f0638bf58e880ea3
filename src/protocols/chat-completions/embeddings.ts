import type { Provider } from "../../config/schema.ts";
import { listLongSecrets, maskAll, secretMask } from "../../config/secrets.ts";
import { getProvider } from "../../config/targets.ts";
import { priceCalls } from "../../cost/bill.ts";
import { textTokens } from "../../cost/estimate/input.ts";
import { requirePrice, worstCost } from "../../cost/max-cost.ts";
import type { Context } from "../../http/context.ts";
import type { RunSummary } from "../../model/api/account.ts";
import { errorMessage, forbidden, invalid, redacted } from "../../model/errors.ts";
import { asObject, parseJson } from "../../model/json.ts";
import { Money } from "../../model/money.ts";
import type { Target } from "../../model/prompt.ts";
import { excerpt, quote, utf8Length } from "../../model/text.ts";
import { checkModel, pickLimits } from "../../plan/grants.ts";
import { qualifyAll } from "../../plan/model-names.ts";
import { planTarget } from "../../plan/plan.ts";
import { decodeJson, encodeJson } from "../../platform/json-bytes.ts";
import { workMemory } from "../../platform/memory.ts";
import { within } from "../../platform/time.ts";
import type { Embeddings } from "../../providers/embeddings.ts";
import { type EmbeddingRequest, embeddingCall, embeddingRequest, readEmbeddings } from "../../providers/embeddings.ts";
import type { ProviderRequest } from "../../providers/request/send.ts";
import { readErrorBody, send } from "../../providers/request/send.ts";
import { type Failure, failure, httpFailure, toRunError } from "../../providers/response/failure.ts";
import { aiBinding } from "../../providers/workers-ai/format.ts";
import { reserveOrRefuse } from "../../run/admit/budget.ts";
import { makeEmbeddingId } from "../../run/api.ts";
import { ANNOUNCE_MS, runningRun, withoutMessage } from "../../run/outbox/messages.ts";
import { failureResponse } from "../common/errors.ts";
import { addMaker, OPENAI } from "../common/read.ts";

const TIMEOUT_MS = 120_000;
const PRICE_WAIT_MS = 1700;

/** The tokens that a model puts around each input. */
const MARKUP_TOKENS = 2;

/** OpenAI's embeddings. There is nothing to stream or to resume, so it is no run, but it is held and counted as one. */
export async function embed(c: Context): Promise<Response> {
  const { catalog } = c;
  const { user, grant, admission } = c.caller;
  const pass = admission?.credential;
  const { target, provider, request, dropped } = await plan(c);
  const call = embeddingCall(provider, target.model, request);
  if (typeof call === "string") throw invalid(`${provider.name}/${target.model} cannot take this request: ${call}.`);

  // The body stays counted as bytes. The claim for working on it would keep others waiting for the whole call.
  workMemory.give(c.request);
  const inputs = [request.input].flat(2);
  const sizeBy = (measure: (text: string) => number): number =>
    inputs.reduce<number>((sum, each) => sum + (typeof each === "string" ? measure(each) : 1), 0);
  const key = crypto.randomUUID();
  const running = runningRun(makeEmbeddingId(key), target, Date.now(), pass);
  const lapsesAt = Date.now() + 2 * TIMEOUT_MS;
  const pricing = grant?.budget ? catalog.require([target]) : catalog.prepare(target);
  c.background(pricing);
  const limits = pickLimits(grant);
  await (limits?.budget && pricing);
  // No token is less than a byte.
  const mostTokensIn = (text: string): number => utf8Length(text) + MARKUP_TOKENS;
  const price = limits?.budget && requirePrice(catalog, target, "A budget");
  const most = price ? worstCost(price, sizeBy(mostTokensIn), 0).toFixed() : "0";
  if (limits) await reserveOrRefuse(c.env, user, { ...limits, key, wanted: most, needed: most, lapsesAt });

  // The provider bills whether or not the caller waits.
  const work = (async (): Promise<Response> => {
    const asking = ask(c, provider, call, request);
    if (!(await within(ANNOUNCE_MS, asking))) {
      const start = { key, user, pass, run: running, lapsesAt };
      c.background(c.account.started(start).catch(() => undefined));
    }
    const outcome = await asking;
    await within(PRICE_WAIT_MS, pricing);
    const answer = "report" in outcome ? outcome : undefined;
    const error = "failure" in outcome ? toRunError(outcome.failure) : null;
    const counted = answer?.report.input !== undefined;
    const input = answer?.report.input ?? sizeBy(textTokens);
    const report = answer || error?.code === "timeout" ? { output: 0, ...answer?.report, input } : undefined;
    const billed = { ...target, report, estimated: report !== undefined && !counted };
    const { usage, cost_info, warnings } = priceCalls([billed], target, catalog);
    const run: RunSummary = {
      ...running,
      status: error ? "failed" : "completed",
      error: withoutMessage(error),
      usage,
      cost_info,
      ended_at: new Date().toISOString(),
    };
    // An estimate can miss by any amount, so a budget holds the rest of what the call can have cost.
    const unconfirmed = Money.max(0, usage.estimated ? Money.sub(most, cost_info.total_cost ?? 0) : 0).toFixed();
    await c.account.report({ key, user, pass, revision: 0, run, unconfirmed, saved: "0", expiresAt: 0 });
    if (error) return failureResponse({ error: grant ? redacted(error) : error });
    const { input_tokens: tokens, estimated } = usage;
    const counts = { prompt_tokens: tokens, total_tokens: tokens, cost: cost_info.total_cost, estimated };
    const weir = { status: "completed", warnings: [...dropped, ...warnings], cost_info };
    return Response.json({ model: target.model, ...answer?.body, usage: counts, weir });
  })();
  c.background(work.catch(() => undefined));
  return work;
}

type Asked = Embeddings | { failure: Failure };
type EmbeddingPlan = { target: Target; provider: Provider; request: EmbeddingRequest; dropped: string[] };

async function plan(c: Context): Promise<EmbeddingPlan> {
  const { weir, ...given } = await c.body(embeddingRequest);
  const named = addMaker(c, given.model, OPENAI) as string;
  await c.loadModelLists([named]);
  const { asked, grant } = qualifyAll(c, { model: named });
  if (grant) checkModel(grant, asked.model as string);
  const target = planTarget(c, asked.model as string);
  // Any other field could pick another model.
  const { input, dimensions, encoding_format, user, input_type } = given;
  const request = grant ? { model: given.model, input, dimensions, encoding_format, user, input_type } : given;
  const closed = Object.keys(given).find((field) => !(field in request));
  if (closed) throw forbidden(`This key or token cannot send ${quote(closed)} with embeddings.`);
  const dropped = weir ? ["weir was dropped: embeddings are not a run, and take none of its fields."] : [];
  return { target, provider: getProvider(c.config, target), request, dropped };
}

async function ask(c: Context, provider: Provider, call: ProviderRequest, request: EmbeddingRequest): Promise<Asked> {
  const signal = AbortSignal.timeout(TIMEOUT_MS);
  const maskKeys = maskAll(listLongSecrets(c.env, c.config));
  let failed: Failure;
  try {
    const viaBinding = provider.format === "workers-ai" && aiBinding(c.env);
    const body = viaBinding
      ? encodeJson({ model: asObject(decodeJson(call.body)).model, text: request.input })
      : call.body;
    const response = await send(provider, { ...call, body }, { env: c.env, signal });
    const answer = response.ok
      ? readEmbeddings(asObject(parseJson(maskKeys(await response.text()))), request)
      : undefined;
    if (answer) return answer;
    failed = response.ok
      ? failure("provider_error", "The provider answered 200 with no embeddings.", true)
      : httpFailure(response.status, response.headers, await readErrorBody(response));
  } catch (error) {
    const words = `The provider could not be reached: ${errorMessage(error)}`;
    failed = failure(signal.aborted ? "timeout" : "provider_error", words, true);
  }
  return { failure: { ...failed, message: excerpt(secretMask(c.env, c.config)(failed.message), 2000) } };
}
