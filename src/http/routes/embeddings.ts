import { callAccount } from "../../account/api.ts";
import { Catalog } from "../../catalog/catalog.ts";
import type { Provider } from "../../config/built-in.ts";
import { loadConfig } from "../../config/config.ts";
import { secretMask } from "../../config/secrets.ts";
import { findProvider } from "../../config/targets.ts";
import { priceCalls } from "../../cost/bill.ts";
import { textTokens } from "../../cost/estimate/input.ts";
import { requirePrice } from "../../cost/max-cost.ts";
import { worstCost } from "../../cost/token-cost.ts";
import type { RunSummary } from "../../model/api/account.ts";
import type { RunRequest } from "../../model/api/request.ts";
import { errorMessage, invalid, redacted } from "../../model/errors.ts";
import { asObject, parseJson } from "../../model/json.ts";
import { Money } from "../../model/money.ts";
import type { Target } from "../../model/prompt.ts";
import { excerpt, quote, utf8Length } from "../../model/text.ts";
import { validate, withoutNulls } from "../../model/validate.ts";
import { decodeJson, encodeJson } from "../../platform/json-bytes.ts";
import { within } from "../../platform/time.ts";
import { failureResponse } from "../../protocols/common/openai-errors.ts";
import { OPENAI_MODEL, withMaker } from "../../protocols/common/weir-fields.ts";
import { type EmbeddingRequest, embeddingCall, embeddingRequest, readEmbeddings } from "../../providers/embeddings.ts";
import type { ProviderRequest } from "../../providers/request/credentials.ts";
import { readErrorBody, send } from "../../providers/request/send.ts";
import { type Failure, failure, httpFailure, toRunError } from "../../providers/response/failure.ts";
import { aiBinding } from "../../providers/workers-ai/format.ts";
import { holdOrRefuse } from "../../run/admit/budget.ts";
import { embeddingIdOf } from "../../run/api.ts";
import { ANNOUNCE_MS, runningRun } from "../../run/outbox/account-report.ts";
import { checkModel, forbidden, limitsOf } from "../auth/grants.ts";
import { readJson } from "../body.ts";
import type { AppContext } from "../context.ts";
import { incomingOf } from "../plan/incoming.ts";
import { withQualifiedNames } from "../plan/model-names.ts";
import { usableTarget } from "../plan/targets.ts";

const TIMEOUT_MS = 120_000;
const PRICE_WAIT_MS = 1700;

/** The tokens that a model puts around each input. */
const MARKUP_TOKENS = 2;

/** OpenAI's embeddings. There is nothing to stream or to resume, so it is no run, but it is held and counted as one. */
export async function embed(c: AppContext): Promise<Response> {
  const { user, grant, pass } = c.var.caller;
  const catalog = new Catalog(c.env, loadConfig(c.env));
  const { target, provider, request, dropped } = await plan(c);
  const call = embeddingCall(provider, target.model, request);
  if (typeof call === "string") throw invalid(`${provider.name}/${target.model} cannot take this request: ${call}.`);

  const inputs = [request.input].flat(2);
  const sizeBy = (measure: (text: string) => number): number =>
    inputs.reduce<number>((sum, each) => sum + (typeof each === "string" ? measure(each) : 1), 0);
  const key = crypto.randomUUID();
  const running = runningRun(embeddingIdOf(key), provider.name, target.model, Date.now(), pass);
  const lapsesAt = Date.now() + 2 * TIMEOUT_MS;
  const pricing = grant?.budget ? catalog.require([target]) : catalog.prepare(target);
  c.executionCtx.waitUntil(pricing);
  const limits = limitsOf(grant);
  await (limits?.budget && pricing);
  // No token is less than a byte.
  const mostTokensIn = (text: string): number => utf8Length(text) + MARKUP_TOKENS;
  const most = limits?.budget
    ? worstCost(requirePrice(catalog, target, "A budget"), sizeBy(mostTokensIn), 0).toFixed()
    : "0";
  if (limits) await holdOrRefuse(c.env, user, { ...limits, key, wanted: most, needed: most, lapsesAt });

  // The provider bills whether or not the caller waits.
  const work = (async (): Promise<Response> => {
    const asking = ask(c, provider, call, request);
    if (!(await within(ANNOUNCE_MS, asking))) {
      const start = { key, user, pass, run: running, lapsesAt };
      c.executionCtx.waitUntil(callAccount(c.env, user, (account) => account.started(start)).catch(() => undefined));
    }
    const outcome = await asking;
    await within(PRICE_WAIT_MS, pricing);
    const answer = "report" in outcome ? outcome : undefined;
    const error = "failure" in outcome ? toRunError(outcome.failure) : null;
    const counted = answer?.report.input !== undefined;
    const report =
      answer || error?.code === "timeout"
        ? { output: 0, ...answer?.report, input: answer?.report.input ?? sizeBy(textTokens) }
        : undefined;
    const { usage, cost_info, warnings } = priceCalls(
      [{ ...target, report, estimated: report !== undefined && !counted }],
      target,
      catalog,
    );
    const run: RunSummary = {
      ...running,
      status: error ? "failed" : "completed",
      error: error && { code: error.code, retryable: error.retryable, provider_status: error.provider_status },
      usage,
      cost_info,
      ended_at: new Date().toISOString(),
    };
    // An estimate can miss by any amount, so a budget holds the rest of what the call can have cost.
    const unconfirmed = usage.estimated
      ? Money.max(0, new Money(most).minus(cost_info.total_cost ?? 0)).toFixed()
      : "0";
    await callAccount(c.env, user, (account) =>
      account.report({ key, user, pass, revision: 0, run, unconfirmed, saved: "0", expiresAt: 0 }),
    );
    if (error) return failureResponse(grant ? redacted(error) : error);
    const counts = {
      prompt_tokens: usage.input_tokens,
      total_tokens: usage.input_tokens,
      cost: cost_info.total_cost,
      estimated: usage.estimated,
    };
    return c.json({
      model: target.model,
      ...answer?.body,
      usage: counts,
      weir: { status: "completed", warnings: [...dropped, ...warnings], cost_info },
    });
  })();
  c.executionCtx.waitUntil(work.catch(() => undefined));
  return work;
}

async function plan(
  c: AppContext,
): Promise<{ target: Target; provider: Provider; request: EmbeddingRequest; dropped: string[] }> {
  const { grant } = c.var.caller;
  const incoming = incomingOf(c, "/embeddings", await readJson(c.req.raw));
  const { weir, ...given } = validate(embeddingRequest, withoutNulls(incoming.body), invalid);
  const { model } = await withQualifiedNames(
    c,
    withMaker({ model: given.model }, OPENAI_MODEL, "openai", incoming) as RunRequest,
  );
  if (grant) checkModel(grant, model as string);
  const target = usableTarget(c, model as string);
  // Any other field could pick another model.
  const { input, dimensions, encoding_format, user, input_type } = given;
  const request = grant ? { model: given.model, input, dimensions, encoding_format, user, input_type } : given;
  const closed = Object.keys(given).find((field) => !(field in request));
  if (closed) throw forbidden(`This key or token cannot send ${quote(closed)} with embeddings.`);
  const dropped = weir ? ["weir was dropped: embeddings are not a run, and take none of its fields."] : [];
  return { target, provider: findProvider(incoming.config, target.provider) as Provider, request, dropped };
}

async function ask(
  c: AppContext,
  provider: Provider,
  call: ProviderRequest,
  request: EmbeddingRequest,
): Promise<NonNullable<ReturnType<typeof readEmbeddings>> | { failure: Failure }> {
  const signal = AbortSignal.timeout(TIMEOUT_MS);
  let failed: Failure;
  try {
    const viaBinding = provider.format === "workers-ai" && aiBinding(c.env);
    const body = viaBinding
      ? encodeJson({ model: asObject(decodeJson(call.body)).model, text: request.input })
      : call.body;
    const response = await send(provider, { ...call, body }, { env: c.env, signal });
    const answer = response.ok ? readEmbeddings(asObject(parseJson(await response.text())), request) : undefined;
    if (answer) return answer;
    failed = response.ok
      ? failure("provider_error", "The provider answered 200 with no embeddings.", true)
      : httpFailure(response.status, response.headers, await readErrorBody(response));
  } catch (error) {
    failed = failure(
      signal.aborted ? "timeout" : "provider_error",
      `The provider could not be reached: ${errorMessage(error)}`,
      true,
    );
  }
  return { failure: { ...failed, message: excerpt(secretMask(c.env, loadConfig(c.env))(failed.message), 2000) } };
}
