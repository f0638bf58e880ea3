import { type Message, newId, type RunList, type RunRequest, type WeirClient, WeirError } from "../../client/index.ts";
import { unlessMissing } from "../../client/stored.ts";
import type { Approval } from "../../model/api/message.ts";
import { type Prompt, type Settings, Turn } from "../answer/turn.ts";
import { tell } from "../tabs.ts";
import { readHistory, type StoredTurn, storedEnding } from "./history.ts";
import { IdleWatch } from "./idle-watch.ts";
import { metadataOf, nextRunId, requestOf, settingsOf } from "./request.ts";

/** When to look again for the provider's true figures, which may replace an estimate. */
const CORRECTION_WAIT_MS = 10_000;

/** One conversation, kept in step with Weir's copy. The browser stores none of it. */
export class Chat {
  readonly id: string;
  turns: Turn[] = [];
  /** Messages that were sent and have no turn yet. */
  waiting: readonly Prompt[] = [];
  title: string | null = null;
  /** The calls of the last turn that wait for an answer. */
  approvals: Approval[] = [];
  /** Undefined until the conversation has been read. */
  totalCost: string | null | undefined;
  problem: unknown;

  readonly #client: WeirClient;
  readonly #onChange: () => void;
  readonly #watch: IdleWatch;
  #stored: StoredTurn[] = [];
  #queue: Promise<unknown> = Promise.resolve();
  #isClosed = false;

  constructor(client: WeirClient, id: string, onChange: () => void) {
    this.#client = client;
    this.id = id;
    this.#onChange = onChange;
    this.#watch = new IdleWatch(client, id, (runId, hasEnded) => {
      const turn = this.turns.find((each) => each.id === runId);
      if (!turn || (hasEnded && turn.status === "running")) void this.sync();
    });
  }

  get running(): Turn | undefined {
    return this.turns.findLast((turn) => turn.isFollowed && turn.status === "running");
  }

  /** Each prompt's turns: its own, and those that went on after approvals. */
  get rounds(): Turn[][] {
    const rounds: Turn[][] = [];
    for (const turn of this.turns) {
      if (turn.prompt || rounds.length === 0) rounds.push([]);
      rounds.at(-1)?.push(turn);
    }
    return rounds;
  }

  /** Catches up with whatever happened elsewhere. */
  async sync(): Promise<void> {
    if (this.#isClosed) return;
    try {
      await this.#inOrder(() => this.#read());
      this.problem = undefined;
    } catch (error) {
      this.problem = error;
    }
    this.#watch.set(!this.#isClosed && !this.running && this.problem === undefined);
    this.#onChange();
  }

  /**
   * Starts a run, which interrupts any other. Throws, leaving no turn, if Weir refuses it.
   * `earlier` is asked, once the chat is up to date, for messages to store before the prompt.
   */
  send(prompt: Prompt, chosen: Settings | Promise<Settings>, earlier?: () => Message[]): Promise<void> {
    this.#setWaiting([...this.waiting, prompt]);
    return this.#inOrder(async () => {
      const settings = await chosen;
      const start = (id: string): Promise<void> => {
        const before = earlier?.() ?? [];
        const input = before.length > 0 && { prompt: undefined, messages: [...before, prompt] };
        return this.#start(id, prompt, settings, { ...requestOf(this.id, prompt, settings), ...input });
      };
      await this.#read().finally(() => this.#setWaiting(this.waiting.slice(1)));
      try {
        await start(this.#nextId());
      } catch (error) {
        if (!(error instanceof WeirError && error.code === "conflict")) throw error;
        // Another tab took the place first, or a run that has since been cut away.
        await this.#read();
        await start(newId("run"));
      }
    });
  }

  /** Asks the last prompt again, and replaces its answer. A refusal leaves the answer as it was. */
  regenerate(turn: Turn, settings: Settings): Promise<void> {
    return this.#inOrder(async () => {
      await this.#read();
      const place = this.turns.findLastIndex((each) => each.prompt);
      const { prompt, start } = this.#stored[place] ?? {};
      // The chat has moved on in another tab, whose messages must not be cut.
      if (!prompt || !this.turns.slice(place).includes(turn)) return this.#onChange();
      const request = { ...requestOf(this.id, prompt, settings), keep_messages: start };
      await this.#start(this.#nextId(), prompt, settings, request, this.turns.slice(0, place));
    });
  }

  /** Answers the calls that wait for approval, by their ids. */
  decide(approvals: Record<string, boolean>, settings: Settings): Promise<void> {
    const request = { ...settings, conversation: this.id, approvals };
    return this.#inOrder(() => this.#start(this.#nextId(), undefined, settings, request));
  }

  /** In order, so that a stop right after a send reaches the new run. */
  async stop(): Promise<void> {
    const turn = await this.#inOrder(async () => this.running);
    await turn?.stop();
  }

  close(): void {
    this.#isClosed = true;
    this.#watch.set(false);
    for (const turn of this.turns) turn.detach();
  }

  #nextId(): string {
    return nextRunId(
      this.id,
      this.turns.map(({ id }) => id),
    );
  }

  #setWaiting(prompts: Prompt[]): void {
    this.waiting = prompts;
    this.#onChange();
  }

  #inOrder<Result>(work: () => Promise<Result>): Promise<Result> {
    const result = this.#queue.then(work);
    this.#queue = result.catch(() => undefined);
    return result;
  }

  async #start(
    id: string,
    prompt: Prompt | undefined,
    settings: Settings,
    request: RunRequest,
    kept = this.turns,
  ): Promise<void> {
    const { turns, approvals } = this;
    const turn = new Turn(id, prompt, this.#onChange);
    turn.settings = settings;
    this.turns = [...kept, turn];
    this.approvals = [];
    this.#watch.set(false);
    const stream = this.#client.run({ ...request, id, metadata: metadataOf(settings) });
    if (await turn.follow(stream, () => this.#ended(turn))) {
      if (this.#isClosed) turn.detach();
      // Weir has stored more than this page has shown.
      else if ((request.messages?.length ?? 0) > 1) await this.#read().catch(() => undefined);
      return tell({ type: "chat_changed", conversation: this.id });
    }
    Object.assign(this, { turns, approvals });
    this.#watch.set(!this.#isClosed && !this.running);
    this.#onChange();
    if (turn.problem) throw turn.problem;
  }

  async #read(): Promise<void> {
    const { turns, title, approvals, total_cost, active_run_id } = await readHistory(this.#client, this.id);
    if (this.#isClosed) return;
    Object.assign(this, { title, approvals, totalCost: total_cost });
    this.#stored = turns;
    const known = new Map(this.turns.map((turn) => [turn.id, turn]));
    let list: Promise<RunList> | undefined;
    const listOnce = (): Promise<RunList> => {
      list ??= this.#client.listRuns({ limit: 1000 });
      return list;
    };
    this.turns = turns.map(({ id, prompt, answer }) => {
      const old = known.get(id);
      const turn = old ?? new Turn(id, prompt, this.#onChange);
      known.delete(id);
      if (turn.status === "running" && turn.isFollowed) return turn;
      const isBehind = !old || turn.problem !== undefined || turn.status === "running";
      if (id !== active_run_id) turn.restore(answer);
      else if (isBehind) void turn.follow(this.#client.attach(id), () => this.#ended(turn));
      if (turn.run === undefined || turn.run?.usage.estimated) void this.#readRun(turn, listOnce);
      return turn;
    });
    for (const gone of known.values()) gone.detach();
  }

  async #readRun(turn: Turn, list: () => Promise<RunList>): Promise<void> {
    try {
      const run = await this.#client.getRun(turn.id).catch(unlessMissing);
      if (run) turn.change({ settings: turn.settings ?? settingsOf(run), ...(run.status !== "running" && { run }) });
      else
        turn.change({
          run: storedEnding(turn.messages) ?? (await list()).data.find(({ id }) => id === turn.id) ?? null,
        });
    } catch (problem) {
      turn.change({ problem });
    }
  }

  #ended(turn: Turn): void {
    void this.sync();
    const last = turn.chunks.at(-1);
    if (last && "usage" in last && last.usage.estimated) setTimeout(() => this.sync(), CORRECTION_WAIT_MS);
  }
}
