import { openAccount } from "../../account/account-object.ts";
import type { Reservation } from "../../account/types.ts";
import type { WeirEnv } from "../../config/env.ts";
import type { RequestSize } from "../../cost/call-bound.ts";
import { afterPrefix, boundCall, type CallBound } from "../../cost/call-bound.ts";
import { affordableTokens, requirePrice, worstCost } from "../../cost/max-cost.ts";
import { listPrefixes } from "../../cost/prefixes.ts";
import { billsAfterCancel, mostCost } from "../../cost/unconfirmed-cost.ts";
import { ApiError } from "../../model/errors.ts";
import { KIB } from "../../model/limits.ts";
import { Money } from "../../model/money.ts";
import type { Target } from "../../model/prompt.ts";
import { unlessOlder } from "../../platform/objects.ts";
import { knownName } from "../../providers/models/traits.ts";
import type { Outgoing } from "../../providers/request/outgoing.ts";
import type { CallRecord } from "../generate/provider-call.ts";
import type { RunMeta, RunPlan, Services } from "../plan.ts";

/** A reservation whose report has not come this long after the run's deadline no longer counts. */
export const LAPSE_MS = 86_400_000;

/** Nobody knows when a run will end, and asking again is cheap. */
const RETRY_AFTER = { "retry-after": "2" };

/** Below this, a tighter bound is not worth a further call to the user's object. */
const MIN_PREFIX_BYTES = 32 * KIB;

/** The shortest time for which providers keep a prompt in their cache. */
const CACHE_LIFE_MS = 300_000;

/** Less than any token costs. */
const LEAST = "0.000000001";

/** The money that one call has been given, and the most that it can use of it. */
export interface Allowance {
  money: string;
  bound: CallBound;
  /** The hash of the whole request, if it is large enough for its count to be remembered. */
  prefix?: string;
}

export interface CallToReserve extends Pick<Reservation, "call" | "ifStopped"> {
  target: Target;
  /** Only made under a budget. */
  request(): Outgoing;
  earlier: CallRecord[];
}

/** Reserves one call of a run that has limits. Undefined if it has no budget. Throws the refusal. */
export async function reserveCall(
  meta: RunMeta,
  call: CallToReserve,
  services: Services,
): Promise<Allowance | undefined> {
  const { target, request, earlier, ...when } = call;
  const { catalog, env } = services;
  const base = { ...reserveSpent(meta, earlier, services), ...when };
  if (!meta.limits?.budget) return void (await reserveOrRefuse(env, meta.user, base));

  const price = requirePrice(catalog, target, "A budget");
  const outgoing = request();
  const { provider } = outgoing;
  const { size, prefix } = await measureByPrefix(outgoing, meta, env);
  const facts = catalog.findFacts(target);
  const most = boundCall(size, { name: knownName(provider, target), format: provider.format, facts, price });
  const costAt = (output: number): Money => worstCost(price, most.input, output, most);
  // A lower max_cost leaves the rest of the budget to other runs.
  const { max_cost } = meta.settings;
  const allowed = max_cost === undefined ? Infinity : Math.max(1, affordableTokens(price, 0, new Money(max_cost)));
  const output = Math.min(most.output, allowed);
  const money = await reserveOrRefuse(env, meta.user, {
    ...base,
    wanted: costAt(output).toFixed(),
    needed: costAt(1).toFixed(),
    perToken: costAt(1).minus(costAt(0)).toFixed(),
    hasLimit: size.maxTokens !== undefined,
    billsOn: billsAfterCancel(provider, undefined),
  });
  const affordable = affordableTokens(price, most.input, new Money(money), most);
  return { money, prefix, bound: { ...most, output: Math.min(output, affordable), cost: money } };
}

/** A token for each byte is four times too many, so a large request goes by what its provider has counted of its start. */
async function measureByPrefix(
  { url, body, measure }: Outgoing,
  { user, credential }: RunMeta,
  env: WeirEnv,
): Promise<{ size: RequestSize; prefix?: string }> {
  const size = measure();
  const prefixes = size.tokens < MIN_PREFIX_BYTES ? [] : await listPrefixes(url, body);
  const hashes = prefixes.map(({ hash }) => hash);
  const counted = hashes.length > 0 ? await openAccount(env, user).findPrefix(hashes).catch(unlessOlder) : undefined;
  const rest = prefixes.find(({ hash }) => hash === counted?.hash)?.rest();
  if (!counted || !rest) return { size, prefix: hashes[0] };
  // A stranger could make the cache miss on purpose, and stop each call before its count.
  const trustsCache = credential && "key" in credential && Date.now() - counted.at < CACHE_LIFE_MS;
  return { size: afterPrefix(size, { ...counted, cached: trustsCache ? counted.cached : 0 }, rest), prefix: hashes[0] };
}

/** A reservation of nothing more than what the run's calls so far have cost. */
export function reserveSpent(
  { key, limits, settings }: RunMeta,
  earlier: CallRecord[],
  services: Services,
): Reservation {
  const spent = limits?.budget ? mostCost(earlier, services).toFixed() : "0";
  const lapsesAt = Date.now() + settings.timeouts.total_ms + LAPSE_MS;
  return { ...limits, key, spent, wanted: "0", needed: "0", lapsesAt };
}

/** A queued run counts against its rate as it joins the queue, and not again at its turn. Throws the refusal. */
export async function withStartCounted(meta: RunMeta, { env }: Services): Promise<RunMeta> {
  const { requests_per_minute: perMinute, ...limits } = meta.limits ?? {};
  if (!perMinute) return meta;
  const waitMs = await openAccount(env, meta.user).countStart(meta.key, perMinute).catch(unlessOlder);
  if (waitMs) throw overRate(perMinute, waitMs);
  return { ...meta, limits };
}

function overRate(perMinute: number | undefined, waitMs: number): ApiError {
  const seconds = Math.ceil(waitMs / 1000);
  const message = `This user is at the limit of ${perMinute} runs a minute (requests_per_minute). Try again in ${seconds} s.`;
  return new ApiError("rate_limited", message, { "retry-after": String(seconds) });
}

export async function reserveOrRefuse(env: WeirEnv, user: string, reservation: Reservation): Promise<string> {
  const { budget, needed, max_concurrent_runs } = reservation;
  const decision = await openAccount(env, user).reserve(reservation);
  if ("granted" in decision) return decision.granted;
  if (decision.refused === "rate") throw overRate(reservation.requests_per_minute, decision.waitMs);
  if (decision.refused === "concurrency") {
    const message = `This user is at the limit of ${max_concurrent_runs} runs at once (max_concurrent_runs). Wait for one, or cancel it.`;
    throw new ApiError("rate_limited", message, RETRY_AFTER);
  }
  const period = budget?.period === "total" ? "in all" : `a ${budget?.period}`;
  const message = `The budget of $${budget?.limit} ${period} has $${decision.left} left, counting what running and stopped runs hold, and this run needs $${needed} to start.`;
  throw new ApiError("budget_exceeded", message, decision.passes ? RETRY_AFTER : {});
}

/** Does work that is no run and costs nothing, under a run's limits on rate and number, and only while money is left. */
export async function withinLimits<Result>(
  env: WeirEnv,
  { user, limits }: RunPlan,
  work: () => Promise<Result>,
): Promise<Result> {
  if (!limits) return work();
  const key = crypto.randomUUID();
  await reserveOrRefuse(env, user, { ...limits, key, wanted: LEAST, needed: LEAST, lapsesAt: Date.now() + 60_000 });
  return work().finally(() => openAccount(env, user).release(key));
}
