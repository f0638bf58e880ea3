import QuickLRU from "quick-lru";
import { callAccount, type Reservation } from "../../account/api.ts";
import type { DecidedCall, LoadedHistory } from "../../conversation/api.ts";
import type { Allowance } from "../../cost/call-bound.ts";
import { checkMaxCost, requirePrice } from "../../cost/max-cost.ts";
import { ApiError } from "../../model/errors.ts";
import { quote } from "../../model/text.ts";
import { workRoom, workSize } from "../../platform/memory.ts";
import type { Store } from "../../platform/store.ts";
import { checkSchema } from "../generate/schema/validate-output.ts";
import { planSummary, withSummary } from "../generate/summary.ts";
import { health } from "../generate/target-health.ts";
import type { Progress, RunInput, RunMeta } from "../records.ts";
import type { Services } from "../services.ts";
import { type TurnHooks, takeTurn } from "./conversation-turn.ts";
import { reserveCall, withStartCounted } from "./reserve-budget.ts";

export interface Admitted {
  meta: RunMeta;
  input: RunInput;
  /** Where the run begins. */
  progress: Pick<Progress, "queue" | "warnings" | "first" | "inputBias" | "isQueued">;
}

/** The last checks before a run calls a provider. Throws an ApiError, after which `undoMessages` takes back what was done. */
export async function admit(meta: RunMeta, given: RunInput, services: Services, store: Store): Promise<Admitted> {
  const { catalog } = services;
  const { limits, conversation } = meta;
  const { max_cost } = meta.settings;
  const { prompt } = given;
  const queue = health.order(meta.targets, meta, Date.now());
  const target = meta.targets[queue[0] ?? 0] ?? meta.targets[0];
  // A reservation must not outlive a crash unknown, so what undoes it is made safe while the rest goes on.
  const undoIsSafe = limits && store.sync();
  if (limits && conversation) wakeAccount(meta.user, services);

  if (prompt.response_schema && (!prompt.forward || prompt.forward.managed.includes("response_schema")))
    await checkSchema(prompt.response_schema);
  if (max_cost !== undefined || limits?.budget) {
    const targets = [...meta.targets, conversation?.summarizer ?? []].flat();
    await catalog.require(targets);
    for (const each of targets) requirePrice(catalog, each, limits?.budget ? "A budget" : "max_cost");
  }
  const reserve = async (input: RunInput, ifStopped?: Reservation["ifStopped"]): Promise<Allowance | undefined> => {
    const whole = withSummary(input.prompt, input.summary);
    if (max_cost !== undefined) checkMaxCost(catalog, meta.targets, whole, max_cost);
    await undoIsSafe;
    return limits && reserveCall(meta, { target, prompt: whole, earlier: [], ifStopped }, services);
  };

  let bytes = given.bytes ?? 0;
  const hooks: TurnHooks = {
    check:
      limits || max_cost !== undefined
        ? async (loaded, stopped) => void (await reserve(withHistory(meta, given, loaded), stopped))
        : undefined,
    makeRoom(history) {
      bytes = (given.bytes ?? 0) + history;
      return workRoom.take(store, workSize(bytes));
    },
  };
  if (max_cost !== undefined && conversation) checkMaxCost(catalog, meta.targets, prompt, max_cost);
  const loaded = conversation && (await takeTurn(meta, conversation, prompt.messages, services, hooks));
  if (conversation && !loaded)
    return {
      meta: await withStartCounted(meta, services),
      input: given,
      progress: { queue, warnings: [...(meta.warnings ?? [])], isQueued: true },
    };

  const input = { ...(loaded ? withHistory(meta, given, loaded) : given), bytes };
  const admitted = withToolsOf(meta, loaded?.decided ?? []);
  const allowance = await reserve(input);
  // A summary comes first, and a tool loop's prompt is not known yet, so those reserve again.
  const isFirstCall = allowance && !input.summaryRequest && admitted.settings.server_tools.length === 0;
  const first = isFirstCall ? { target: queue[0] ?? 0, allowance } : undefined;
  return {
    meta: admitted,
    input,
    progress: {
      queue,
      warnings: [...(meta.warnings ?? []), ...(loaded ? warningsOf(loaded) : [])],
      first,
      inputBias: loaded?.inputBias,
      isQueued: false,
    },
  };
}

function withHistory({ conversation }: RunMeta, { prompt }: RunInput, loaded: LoadedHistory): RunInput {
  const { history, beforeMove, summary, decided } = loaded;
  const summaryRequest = conversation?.summarizer && planSummary(conversation.summarizer, loaded);
  return {
    prompt: { ...prompt, messages: [...history, ...prompt.messages], beforeMove },
    summary,
    summaryRequest,
    decided,
  };
}

/** A run that answers calls goes on with the tools of the run that made them, as far as its caller may use those. */
function withToolsOf(meta: RunMeta, decided: readonly DecidedCall[]): RunMeta {
  const needed = decided.flatMap((call) => call.serverTools);
  const closed = needed.find((name) => meta.conversation?.allowedTools?.includes(name) === false);
  if (closed) throw new ApiError("forbidden", `This token does not allow the server tool ${quote(closed)}.`);
  return {
    ...meta,
    settings: { ...meta.settings, server_tools: [...new Set([...meta.settings.server_tools, ...needed])] },
  };
}

function warningsOf({ overLimit, skipsRefused, shortened, unsummarized }: LoadedHistory): string[] {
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
  background(callAccount(env, user, (account) => account.release("")));
}

const seenUsers = new QuickLRU<string, true>({ maxSize: 5000 });
