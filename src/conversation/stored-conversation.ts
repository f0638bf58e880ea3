import { MIB } from "../model/limits.ts";
import type { AssistantMessage, Message } from "../model/message.ts";
import { Money } from "../model/money.ts";
import { wholeMessage } from "../model/transcript.ts";
import type { Tables } from "../platform/sql.ts";
import type {
  Bounds,
  ConversationPage,
  LoadedHistory,
  RunRef,
  Summary,
  TurnEnd,
  TurnStart,
  TurnStarted,
} from "./api.ts";
import { MessageLog } from "./message-log.ts";
import { refusedFrom, shorterHistory } from "./refused-turn.ts";
import type { Anchor } from "./window.ts";
import { anchorWindow, chooseWindow, summarizeThrough } from "./window.ts";

const MAX_PAGE_BYTES = 8 * MIB;

/** Each is a call to another object, made by one request. */
const RUNS_PER_ERASE_ROUND = 50;

interface State {
  /** The run that has the conversation, and the place of its first message. */
  active?: RunRef & { start: number };
  summary?: Summary;
  anchor?: Anchor;
  /** The most tokens of history to send, since a model has found more too long. */
  maxHistory?: number;
  pricedCost: string;
  unpricedRuns: number;
  expiresAt: number;
}

/** One conversation: its messages, whose turn it is, and what it has cost. Each method is one transaction. */
export class StoredConversation {
  readonly #storage: DurableObjectStorage;
  readonly #tables: Tables;
  readonly #log: MessageLog;

  constructor(storage: DurableObjectStorage, tables: Tables) {
    this.#storage = storage;
    this.#tables = tables;
    this.#log = new MessageLog(this.#tables);
  }

  open(turn: TurnStart): TurnStarted<LoadedHistory> {
    const state = this.#state() ?? { pricedCost: "0", unpricedRuns: 0, expiresAt: 0 };
    if (state.active && state.active.key !== turn.run.key) return { busy: state.active };
    const stored = this.#log.end - 1;
    const { keep = stored } = turn;
    if (keep > stored) return { only: stored };
    const active = state.active ?? { ...turn.run, start: keep + 1 };
    return this.#tables.change(() => {
      if (!state.active) {
        this.#log.setAsideFrom(active.start);
        this.#log.append(turn.messages);
      }
      const { max_tokens = Number.POSITIVE_INFINITY } = turn.bounds;
      const isShorter = (state.maxHistory ?? max_tokens) < max_tokens;
      const bounds = isShorter ? { ...turn.bounds, max_tokens: state.maxHistory } : turn.bounds;
      const { anchor, overLimit } = this.#window(active.start, bounds, state.anchor);
      const shortened = isShorter && anchor.start > 1;
      this.#save({ ...state, active, anchor }, turn.keepSeconds);
      return {
        recall: {
          ...this.#loadHistory(anchor, active.start, turn, summaryOf({ ...state, active })),
          overLimit,
          shortened,
        },
      };
    });
  }

  close({ key, messages, cost, summary, refused, runExpiresAt, keepSeconds }: TurnEnd): void {
    const state = this.#state();
    if (state?.active?.key !== key) return;
    const { id } = state.active;
    this.#tables.change(() => {
      this.#log.dropSetAside();
      this.#log.append(messages);
      if (refused) {
        const from = refusedFrom(this.#log, this.#log.end - 1);
        if (refused === "length")
          state.maxHistory = shorterHistory(this.#log, state.anchor?.start ?? 1, from) ?? state.maxHistory;
        this.#log.markRefusedFrom(from);
      }
      this.#tables.run("INSERT INTO runs VALUES (?, ?, ?, ?)", key, id, cost, runExpiresAt);
      this.#save({ ...withCost(state, cost, 1), active: undefined, summary: summary ?? summaryOf(state) }, keepSeconds);
    });
  }

  async withdraw(key: string): Promise<void> {
    const state = this.#state();
    if (state?.active?.key !== key) return;
    const { start } = state.active;

    this.#tables.change(() => {
      this.#log.undoFrom(start);
      this.#tables.setValue("state", { ...state, active: undefined });
    });
    if (this.#log.end === 1) await this.#tables.erase();
  }

  correctCost(key: string, cost: string | null): void {
    const state = this.#state();
    const old = this.#tables.first<{ cost: string | null }>("SELECT cost FROM runs WHERE key = ?", key);
    if (!state || !old) return;
    this.#tables.change(() => {
      this.#tables.run("UPDATE runs SET cost = ? WHERE key = ?", cost, key);
      this.#tables.setValue("state", withCost(withCost(state, old.cost, -1), cost, 1));
    });
  }

  page(before: number | undefined, limit: number): ConversationPage | undefined {
    const state = this.#state();
    if (!state) return undefined;
    const end = Math.min(before ?? Number.POSITIVE_INFINITY, this.#log.end);
    let start = end;
    let bytes = 0;
    for (const entry of this.#log.entriesBefore(end)) {
      bytes += entry.bytes;
      if (end - start >= limit || (start < end && bytes > MAX_PAGE_BYTES)) break;
      start = entry.place;
    }
    return {
      messages: this.#log.read(start, end).map((message) => (isAnswer(message) ? wholeMessage(message) : message)),
      summary: summaryOf(state)?.text ?? null,
      active: state.active,
      total_cost: state.unpricedRuns > 0 ? null : state.pricedCost,
      next_cursor: start > 1 ? String(start) : null,
    };
  }

  async erase(gone: string[]): Promise<RunRef[] | undefined> {
    const state = this.#state();
    if (!state) return undefined;
    this.#tables.change(() => {
      for (const key of gone) this.#tables.run("DELETE FROM runs WHERE key = ?", key);
    });
    const sql = "SELECT key, id FROM runs WHERE expires_at > ? LIMIT ?";
    const left: RunRef[] = [...this.#tables.query<{ key: string; id: string }>(sql, Date.now(), RUNS_PER_ERASE_ROUND)];
    if (state.active && !gone.includes(state.active.key)) left.unshift(state.active);
    if (left.length === 0) await this.#tables.erase();
    return left;
  }

  /** Erases an idle conversation. While a run has it, that run's end sets the alarm again. */
  async expire(): Promise<void> {
    const state = this.#state();
    if (state && Date.now() < state.expiresAt) await this.#storage.setAlarm(state.expiresAt);
    else if (!state?.active) await this.#tables.erase();
    else await this.#storage.setAlarm(Date.now() + 3_600_000);
  }

  #state(): State | undefined {
    return this.#tables.value("state");
  }

  #save(state: State, keepSeconds: number): void {
    const expiresAt = Date.now() + keepSeconds * 1000;
    this.#tables.setValue("state", { ...state, expiresAt });
    void this.#storage.setAlarm(expiresAt);
  }

  #window(end: number, bounds: Bounds, was: Anchor | undefined): { anchor: Anchor; overLimit: boolean } {
    const log = this.#log;
    const own = [...log.entriesBetween(end, log.end)];
    const { start, overLimit } = chooseWindow(log.entriesBefore(end), own, end, bounds);
    const questions =
      start === 1 || overLimit ? [] : [...log.entriesBetween(start, end)].filter((entry) => entry.role === "user");
    return {
      anchor: anchorWindow(
        was,
        start,
        questions.map((entry) => entry.place),
        end,
        bounds,
      ),
      overLimit,
    };
  }

  #loadHistory(
    { start, movedAt }: Anchor,
    end: number,
    { summarize }: TurnStart,
    summary: Summary | undefined,
  ): Omit<LoadedHistory, "overLimit"> {
    const log = this.#log;
    const skipsRefused = [...log.entriesBetween(start, end)].some((entry) => entry.refused);
    const loaded = { history: log.readToSend(start, end), beforeMove: Math.max(0, movedAt - start), skipsRefused };
    if (!summarize || start === 1) return loaded;
    const first = (summary?.through ?? 0) + 1;
    const through = summarizeThrough(log.entriesBetween(first, start));
    const unsummarized =
      through === undefined
        ? undefined
        : { messages: log.readToSend(first, through + 1), through, all: through === start - 1 };
    return { ...loaded, summary: summary?.text, unsummarized };
  }
}

/** A message that a run wrote, rather than the caller. */
function isAnswer(message: Message): message is AssistantMessage {
  return message.role === "assistant" && message.status !== undefined && message.incomplete_tool_calls !== undefined;
}

/** The summary, unless it tells of messages that the active run has set aside. */
function summaryOf({ summary, active }: State): Summary | undefined {
  return summary && active && summary.through >= active.start ? undefined : summary;
}

function withCost(state: State, cost: string | null, sign: 1 | -1): State {
  if (cost === null) return { ...state, unpricedRuns: state.unpricedRuns + sign };
  return { ...state, pricedCost: new Money(cost).times(sign).plus(state.pricedCost).toFixed() };
}
