import QuickLRU from "quick-lru";
import { openAccount } from "../../account/account-object.ts";
import { isAdmitted } from "../../account/admission.ts";
import type { Reservation } from "../../account/types.ts";
import { getProvider } from "../../config/targets.ts";
import type { DecidedCall, LoadedHistory } from "../../conversation/types.ts";
import { checkMaxCost, requirePrice } from "../../cost/max-cost.ts";
import { runError } from "../../model/api/run.ts";
import { ApiError, errorMessage, forbidden } from "../../model/errors.ts";
import { isWeirsSchema, type Prompt, readPrompt, withSummary } from "../../model/prompt.ts";
import { quote } from "../../model/text.ts";
import { workMemory, workSize } from "../../platform/memory.ts";
import type { Store } from "../../platform/store.ts";
import { pause } from "../../platform/time.ts";
import type { Outgoing } from "../../providers/request/outgoing.ts";
import { Adapter } from "../generate/adapter.ts";
import { checkSchema } from "../generate/output.ts";
import { health } from "../generate/retry.ts";
import { planSummary } from "../generate/summary.ts";
import type { LiveRun } from "../live-run.ts";
import type { RunInput, RunMeta, Services } from "../plan.ts";
import { type Checkpoint, firstCheckpoint } from "../state.ts";
import { type Allowance, reserveCall, withStartCounted } from "./budget.ts";
import { type TurnHooks, takeTurn, waitInQueue } from "./conversation-turn.ts";

const QUEUE_RETRY_MS = 1000;
/** The run before a queued one may be about to give back its reservation, so the first tries come soon. */
const FIRST_LIMIT_WAIT_MS = 100;
const MAX_LIMIT_WAIT_MS = 5000;

export interface Admitted {
  meta: RunMeta;
  input: RunInput;
  /** Where the run begins. */
  checkpoint: Checkpoint;
  /** What is reserved for its first call, if that is known. */
  first?: Allowance;
}

/** The last checks before a run calls a provider. Throws an ApiError, after which `undoMessages` takes back what was done. */
export async function admit(meta: RunMeta, given: RunInput, services: Services, store: Store): Promise<Admitted> {
  const { catalog, config } = services;
  const { limits, conversation, warnings = [] } = meta;
  const { max_cost } = meta.settings;
  const { prompt } = given;
  const queue = health.order(meta.targets, meta, Date.now());
  const target = meta.targets[queue[0] ?? 0] ?? meta.targets[0];
  // A reservation must not outlive a crash unknown, so what undoes it is made safe while the rest goes on.
  const undoIsSafe = limits && store.sync();
  if (limits && conversation) wakeAccount(meta.user, services);

  if (prompt.response_schema && isWeirsSchema(prompt)) await checkSchema(prompt.response_schema);
  if (max_cost !== undefined || limits?.budget) {
    const targets = [...meta.targets, conversation?.summarizer ?? []].flat();
    await catalog.require(targets);
    for (const each of targets) requirePrice(catalog, each, limits?.budget ? "A budget" : "max_cost");
  }
  const reserve = async (input: RunInput, ifStopped?: Reservation["ifStopped"]): Promise<Allowance | undefined> => {
    const whole = (): Prompt => readPrompt(withSummary(input.prompt, input.summary));
    if (max_cost !== undefined) checkMaxCost(catalog, meta.targets, whole(), max_cost);
    await undoIsSafe;
    const request = (): Outgoing =>
      new Adapter(catalog, meta.user, getProvider(config, target), target).prepare(whole());
    return limits && reserveCall(meta, { target, request, earlier: [], ifStopped }, services);
  };

  let bytes = given.bytes ?? 0;
  const isLimited = limits || max_cost !== undefined;
  const hooks: TurnHooks = {
    check: isLimited ? (loaded, stopped) => reserve(withHistory(meta, given, loaded), stopped) : undefined,
    takeMemory(history) {
      bytes = (given.bytes ?? 0) + history;
      return workMemory.take(store, workSize(bytes));
    },
  };
  if (max_cost !== undefined && conversation) checkMaxCost(catalog, meta.targets, readPrompt(prompt), max_cost);
  const loaded = conversation && (await takeTurn(meta, conversation, prompt.messages, services, hooks));
  const begin = {
    queue,
    warnings: [...warnings, ...(loaded ? listHistoryWarnings(loaded) : [])],
    inputBias: loaded?.inputBias,
  };
  const checkpoint = firstCheckpoint({ ...begin, isQueued: conversation && !loaded });
  if (checkpoint.isQueued) return { meta: await withStartCounted(meta, services), input: given, checkpoint };

  const input = { ...(loaded ? withHistory(meta, given, loaded) : given), bytes };
  const admitted = withEarlierTools(meta, loaded?.decided ?? []);
  const allowance = await reserve(input);
  // A summary comes first, and a tool loop's prompt is not known yet, so those reserve again.
  const isFirstCall = !input.summaryRequest && admitted.settings.server_tools.length === 0;
  return { meta: admitted, input, checkpoint, first: isFirstCall ? allowance : undefined };
}

/** Waits for a queued run's turn, and has `tryTurn` admit it then. Undefined if it has ended instead. */
export async function admitQueued(live: LiveRun, tryTurn: () => Promise<Admitted>): Promise<Admitted | undefined> {
  const { meta, services, signal } = live;
  let waitedMs = 0;
  while (!signal.aborted) {
    try {
      await waitInQueue(meta, services);
      if (meta.credential && !(await isAdmitted(services.env, meta.user, meta.credential)))
        throw forbidden("The key or token of this queued run has expired, or been revoked or blocked.");
      const admitted = signal.aborted ? undefined : await tryTurn();
      if (!signal.aborted && !admitted?.checkpoint.isQueued) return admitted;
    } catch (error) {
      const code = error instanceof ApiError ? runError.shape.code.safeParse(error.code).data : undefined;
      // A caller that is refused for now is told to try again. A queued run has no caller to do that.
      if (code && "retry-after" in (error as ApiError).headers && waitedMs < meta.settings.timeouts.total_ms) {
        const ms = Math.min(FIRST_LIMIT_WAIT_MS + waitedMs / 2, MAX_LIMIT_WAIT_MS);
        waitedMs += ms;
        await pause(ms, signal);
      } else if (code) live.fail({ code, message: errorMessage(error), retryable: code === "rate_limited" });
      // The conversation's object may be restarting, and the queue is still there when it is back.
      else await pause(QUEUE_RETRY_MS, signal);
    }
  }
  return undefined;
}

/** A run that answers calls goes on with the tools of the run that made them, as far as its caller may use those. */
function withEarlierTools(meta: RunMeta, decided: readonly DecidedCall[]): RunMeta {
  const needed = decided.flatMap((call) => call.serverTools);
  const closed = needed.find((name) => meta.conversation?.allowedTools?.includes(name) === false);
  if (closed) throw forbidden(`This token does not allow the server tool ${quote(closed)}.`);
  const server_tools = [...new Set([...meta.settings.server_tools, ...needed])];
  return { ...meta, settings: { ...meta.settings, server_tools } };
}

function withHistory({ conversation }: RunMeta, { prompt }: RunInput, loaded: LoadedHistory): RunInput {
  const { history, beforeMove, summary, decided } = loaded;
  const summaryRequest = conversation?.summarizer && planSummary(conversation.summarizer, loaded);
  const messages = [...history, ...prompt.messages];
  return { prompt: { ...prompt, messages, beforeMove }, summary, summaryRequest, decided };
}

function listHistoryWarnings({ overLimit, skipsRefused, shortened, unsummarized }: LoadedHistory): string[] {
  return [
    overLimit && "The oldest turns were left out: the history is over the limit of 10,000 messages or 16 MiB.",
    skipsRefused && "An earlier turn that a provider refused is stored, but was not sent again.",
    shortened && "The oldest turns were left out, since a model has found this conversation too long.",
    unsummarized?.all === false && "The summary is behind the window, and catches up over the next turns.",
  ].filter((warning) => typeof warning === "string");
}

/** A user's first run finds their object new, which takes as long as finding the conversation's, so both are asked at once. */
function wakeAccount(user: string, { env, background }: Services): void {
  if (seenUsers.has(user)) return;
  seenUsers.set(user, true);
  background(openAccount(env, user).release(""));
}

const seenUsers = new QuickLRU<string, true>({ maxSize: 5000 });
