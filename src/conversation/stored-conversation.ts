import type { ConversationChunk, ConversationListing } from "../model/api/conversation.ts";
import { flatFiles, flatParts, flatText } from "../model/flat-message.ts";
import { own } from "../model/json.ts";
import { MIB } from "../model/limits.ts";
import { Money } from "../model/money.ts";
import { TablePart } from "../platform/sql.ts";
import { approvalRefusal, declinedResult, toApproval } from "./approvals.ts";
import { loadHistory, refusedFrom, shorterHistory } from "./history.ts";
import { MessageLog } from "./message-log.ts";
import type { TurnRow } from "./turn-log.ts";
import { TurnLog } from "./turn-log.ts";
import type {
  ConversationPage,
  ConversationState,
  LoadedHistory,
  RunRef,
  Summary,
  TurnEnd,
  TurnInfo,
  TurnStart,
  TurnStarted,
} from "./types.ts";

export const RUN_TABLES =
  "CREATE TABLE runs (key TEXT PRIMARY KEY, id TEXT, cost TEXT, expires_at INTEGER) WITHOUT ROWID;";

const MAX_PAGE_BYTES = 8 * MIB;
const MAX_QUEUED = 16;
const TITLE_LENGTH = 80;

/** Each is a call to another object, made by one request. */
const RUNS_PER_ERASE_ROUND = 50;

/** One conversation: its messages, whose turn it is, and what it has cost. No method awaits between its writes. */
export class StoredConversation extends TablePart {
  readonly log: MessageLog = new MessageLog(this.tables);
  readonly turns: TurnLog = new TurnLog(this.tables);

  get state(): ConversationState | undefined {
    return this.tables.value("state");
  }

  open(turn: TurnStart): TurnStarted<LoadedHistory> {
    const state = this.state ?? { pricedCost: "0", unpricedRuns: 0, expiresAt: 0 };
    const { key } = turn.run;
    if (state.active?.key === key) return this.#load(state, turn);
    const stored = this.log.end - 1;
    const { fingerprint } = turn;
    const repeats = fingerprint && !state.active && state.failed?.fingerprint === fingerprint;
    const { keep = repeats ? (state.failed?.keep ?? stored) : stored } = turn;
    // Calls that are cut away, or that the active run has taken, wait no longer.
    const pending = state.active || keep < stored ? [] : (state.approvals ?? []);
    const refused = approvalRefusal(pending, turn);
    if (refused) return { refused };
    const before = state.active ?? state.queue?.[0];
    if (before && before.key !== key) return this.#wait(state, before, turn);
    if (keep > stored) return { only: stored };

    const { approvals, reasons = {} } = turn;
    const decided =
      approvals &&
      pending.map((call) => ({ ...call, approved: own(approvals, call.id) === true, reason: own(reasons, call.id) }));
    // A new message declines what was waiting.
    const declined = decided ? [] : pending.map((call) => ({ message: declinedResult(call), tokens: 20 }));
    return this.tables.change(() => {
      this.log.setAsideFrom(keep + 1);
      this.log.append([...declined, ...turn.messages]);
      const number = this.turns.begin(turn.run, keep + 1, declined.length + turn.messages.length);
      const asked = fingerprint && !decided ? { fingerprint, keep: keep + declined.length } : undefined;
      const active = { ...turn.run, start: keep + 1, turn: number, decided, asked };
      return this.#load({ ...withoutWaiter(state, key), active }, turn);
    });
  }

  close(turn: TurnEnd): void {
    const { key, messages, cost, refused, approvals, inputBias, model, info } = turn;
    const { state, log } = this;
    if (!state) return;
    const { active } = state;
    const run = active?.key === key ? active : state.queue?.find((each) => each.key === key);
    if (!run) return;
    this.tables.change(() => {
      this.tables.put("runs", key, run.id, cost, turn.runExpiresAt);
      // A run that ends in the queue has said nothing.
      if (active?.key !== key) return this.#save(withCost(withoutWaiter(state, key), cost, 1));
      log.dropSetAside();
      log.append(messages);
      if (active.turn) this.turns.end(active.turn, active.start, log.end - 1, info);
      if (refused) {
        const from = refusedFrom(log, log.end - 1);
        const tokens = refused === "length" ? shorterHistory(log, state.anchor?.start ?? 1, from) : undefined;
        if (tokens !== undefined) state.maxHistory = { tokens, model };
        log.markRefusedFrom(from);
      }
      const summary = turn.summary ?? visibleSummary(state);
      this.#save(
        {
          ...withCost(state, cost, 1),
          active: undefined,
          summary,
          approvals,
          inputBias,
          failed: turn.failedEarly ? active.asked : undefined,
        },
        turn.keepSeconds,
      );
    });
  }

  async withdraw(key: string): Promise<void> {
    const { state } = this;
    const active = state?.active?.key === key ? state.active : undefined;
    if (!state || !(active || state.queue?.some((run) => run.key === key))) return;
    this.tables.change(() => {
      if (active) this.log.undoFrom(active.start);
      if (active?.turn) this.turns.withdraw(active.turn);
      this.#save(active ? { ...state, active: undefined } : withoutWaiter(state, key));
    });
    if (this.log.end === 1 && !this.state?.active && !this.state?.queue?.length) await this.tables.erase();
  }

  correctCost(key: string, cost: string | null, info: Partial<TurnInfo> = {}): void {
    const { state } = this;
    const [old] = this.tables.all<{ cost: string | null }>("SELECT cost FROM runs WHERE key = ?", key);
    if (!state || !old) return;
    this.tables.change(() => {
      this.tables.run("UPDATE runs SET cost = ? WHERE key = ?", cost, key);
      this.turns.correct(key, info);
      this.#save(withCost(withCost(state, old.cost, -1), cost, 1));
    });
  }

  page(before: number | undefined, limit: number): ConversationPage | undefined {
    const { state, log } = this;
    if (!state) return undefined;
    const end = Math.min(before ?? Number.POSITIVE_INFINITY, log.end);
    const start = log.pageStart(end, limit, MAX_PAGE_BYTES);
    return {
      title: state.title ?? this.#firstWords(),
      messages: this.turns.withInfo(log.read(start, end), start),
      approvals: state.active ? [] : (state.approvals ?? []).map(toApproval),
      queued_run_ids: (state.queue ?? []).map((run) => run.id),
      summary: visibleSummary(state)?.text ?? null,
      active: state.active,
      isUnlisted: state.version === undefined,
      total_cost: totalCost(state),
      next_cursor: start > 1 ? String(start) : null,
    };
  }

  /** The messages that a turn began with, for its watchers. */
  readInput({ number, start, count }: TurnRow): Pick<ConversationChunk, "input" | "messages_before"> {
    const active = this.state?.active;
    // An edit that is under way has put its own messages where those that it cut were.
    const cut = active && active.turn !== number ? active.start : Number.POSITIVE_INFINITY;
    return { input: this.log.read(start, Math.max(start, Math.min(start + count, cut))), messages_before: start - 1 };
  }

  /** `keepSeconds` dates a conversation that the first release stored, which knows only when it expires. */
  listing(title: string | undefined, keepSeconds: number): ConversationListing | undefined {
    const was = this.state;
    if (was && title !== undefined) this.#save({ ...was, title });
    const { state } = this;
    if (!state) return undefined;
    const { version = 0, expiresAt, active, updatedAt = Math.min(Date.now(), expiresAt - keepSeconds * 1000) } = state;
    const entry = { title: state.title ?? this.#firstWords(), updated_at: new Date(updatedAt).toISOString() };
    return { ...entry, total_cost: totalCost(state), active_run_id: active?.id ?? null, version, expiresAt };
  }

  /**
   * One round of a delete: notes the runs that are `gone`, and names some that are left. With none left it erases the
   * conversation. Undefined if there is none.
   */
  async erase(gone: string[]): Promise<RunRef[] | undefined> {
    const { state } = this;
    if (!state) return undefined;
    for (const key of gone) this.tables.run("DELETE FROM runs WHERE key = ?", key);
    // Those that wait go first, or they would start as the active run ends.
    const waiting = (state.queue ?? []).filter((run) => !gone.includes(run.key));
    if (waiting.length > 0) return waiting;
    if (state.queue?.length) this.#save({ ...state, queue: [] });
    const sql = "SELECT key, id FROM runs WHERE expires_at > ? LIMIT ?";
    const ended = this.tables.all<{ key: string; id: string }>(sql, Date.now(), RUNS_PER_ERASE_ROUND);
    const left = state.active && !gone.includes(state.active.key) ? [state.active, ...ended] : ended;
    if (left.length === 0) await this.tables.erase();
    return left;
  }

  /** Erases an idle conversation. While a run has it, that run's end sets the alarm again. */
  async expire(): Promise<void> {
    const { state } = this;
    if (state && Date.now() < state.expiresAt) this.tables.setAlarm(state.expiresAt);
    else if (!state?.active) await this.tables.erase();
    else this.tables.setAlarm(Date.now() + 3_600_000);
  }

  #load(state: ConversationState, turn: TurnStart): TurnStarted<LoadedHistory> {
    const { start = 1, decided } = state.active ?? {};
    const added = this.log.entriesBetween(start, this.log.end);
    // Results are on their way, so the window must reach back to their calls.
    const own = decided
      ? [{ position: start, role: "tool" as const, tokens: 0, bytes: 0, refused: 0 }, ...added]
      : added;
    const { loaded, anchor } = loadHistory(this.log, state, start, turn, own);
    loaded.history.push(...this.log.read(start, this.log.end - turn.messages.length));
    this.#save({ ...state, anchor }, turn.keepSeconds);
    return { recall: { ...loaded, decided } };
  }

  #wait(state: ConversationState, before: RunRef, turn: TurnStart): TurnStarted<LoadedHistory> {
    const { run, ifBusy, keep } = turn;
    const { queue = [] } = state;
    const busy = { key: before.key, id: before.id };
    const stored = this.log.end - 1;
    const end = Math.min(keep ?? stored, stored) + 1;
    if (ifBusy === "preview") return { busy, stored, preview: loadHistory(this.log, state, end, turn, []).loaded };
    const joins = ifBusy === "queue" || (ifBusy === "jump" && queue.length > 0);
    if (!joins || queue.some(({ key }) => key === run.key)) return { busy, stored };
    if (ifBusy === "queue" && queue.length >= MAX_QUEUED)
      return { refused: `The conversation's queue is at its limit of ${MAX_QUEUED} runs. Wait for one, or cancel it.` };
    this.#save({ ...state, queue: ifBusy === "jump" ? [run, ...queue] : [...queue, run] });
    return ifBusy === "jump" && !state.active ? this.open(turn) : { busy, stored };
  }

  #firstWords(): string {
    const first = this.log.entriesBetween(1, 20).find((entry) => entry.role === "user");
    const [message] = first ? this.log.read(first.position, first.position + 1) : [];
    const parts = flatParts(message?.content);
    const names = flatFiles(parts).map((part) => part.name ?? part.type);
    const words = (flatText(parts).slice(0, 4 * TITLE_LENGTH) || names.join(" ")).replace(/\s+/g, " ").trim();
    return words.slice(0, TITLE_LENGTH).replace(/[\ud800-\udbff]$/, "");
  }

  /** With `keepSeconds`, the change is a use of the conversation, which renews it. */
  #save(state: ConversationState, keepSeconds?: number): void {
    const now = Date.now();
    const renewed = keepSeconds === undefined ? {} : { updatedAt: now, expiresAt: now + keepSeconds * 1000 };
    this.tables.setValue("state", { ...state, ...renewed, version: Math.max((state.version ?? 0) + 1, now) });
    if (renewed.expiresAt) this.tables.setAlarm(renewed.expiresAt);
  }
}

/** The summary, unless it tells of messages that the active run has set aside. */
function visibleSummary({ summary, active }: ConversationState): Summary | undefined {
  return summary && active && summary.through >= active.start ? undefined : summary;
}

function withCost(state: ConversationState, cost: string | null, sign: 1 | -1): ConversationState {
  if (cost === null) return { ...state, unpricedRuns: state.unpricedRuns + sign };
  return { ...state, pricedCost: new Money(cost).times(sign).plus(state.pricedCost).toFixed() };
}

function totalCost({ unpricedRuns, pricedCost }: ConversationState): string | null {
  return unpricedRuns > 0 ? null : pricedCost;
}

function withoutWaiter(state: ConversationState, key: string): ConversationState {
  return { ...state, queue: state.queue?.filter((run) => run.key !== key) };
}
