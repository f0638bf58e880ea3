import { type RunList, type RunSummary, type WeirClient, WeirError } from "../../client/index.ts";
import { unlessMissing } from "../../client/stored.ts";
import { tell } from "../tabs.ts";
import { readHistory } from "./history.ts";
import { metadataOf, requestOf, runIdOf, type Settings, settingsOf } from "./request.ts";
import { Turn } from "./turn.ts";

/** When to look again for the provider's true figures, which may replace an estimate. */
const CORRECTION_WAIT_MS = 10_000;

/** One conversation, kept in step with Weir's copy. The browser stores none of it. */
export class Chat {
  readonly id: string;
  readonly turns: Turn[] = [];
  /** Messages that were sent and have no turn yet. */
  waiting: readonly string[] = [];
  /** Undefined until the conversation has been read. */
  totalCost: string | null | undefined;
  problem: unknown;

  readonly #client: WeirClient;
  readonly #onChange: () => void;
  #queue: Promise<unknown> = Promise.resolve();
  #isClosed = false;

  constructor(client: WeirClient, id: string, onChange: () => void) {
    this.#client = client;
    this.id = id;
    this.#onChange = onChange;
  }

  get running(): Turn | undefined {
    return this.turns.findLast((turn) => turn.isFollowed && turn.status === "running");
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
    this.#onChange();
  }

  /** Starts a run, which interrupts any other. Throws, leaving no turn, if Weir refuses it. */
  send(prompt: string, chosen: Promise<Settings>): Promise<void> {
    this.#setWaiting([...this.waiting, prompt]);
    return this.#inOrder(async () => {
      const settings = await chosen;
      await this.#read().finally(() => this.#setWaiting(this.waiting.slice(1)));
      try {
        await this.#start(prompt, settings);
      } catch (error) {
        if (!(error instanceof WeirError && error.code === "conflict")) throw error;
        // Another tab took the place first.
        await this.#read();
        await this.#start(prompt, settings);
      }
    });
  }

  /** In order, so that a stop right after a send reaches the new run. */
  async stop(): Promise<void> {
    const turn = await this.#inOrder(async () => this.running);
    await turn?.stop();
  }

  close(): void {
    this.#isClosed = true;
    for (const turn of this.turns) turn.detach();
  }

  #setWaiting(prompts: string[]): void {
    this.waiting = prompts;
    this.#onChange();
  }

  #inOrder<Result>(work: () => Promise<Result>): Promise<Result> {
    const result = this.#queue.then(work);
    this.#queue = result.catch(() => undefined);
    return result;
  }

  async #start(prompt: string, settings: Settings): Promise<void> {
    const turn = new Turn(runIdOf(this.id, this.turns.length), prompt, this.#onChange);
    turn.settings = settings;
    this.turns.push(turn);
    const request = { ...requestOf(this.id, prompt, settings), id: turn.id, metadata: metadataOf(settings) };
    if (await turn.follow(this.#client.run(request), () => this.#ended(turn)))
      return tell({ type: "run_started", conversation: this.id });
    this.turns.pop();
    this.#onChange();
    if (turn.problem) throw turn.problem;
  }

  async #read(): Promise<void> {
    const history = await readHistory(this.#client, this.id);
    if (this.#isClosed) return;
    this.totalCost = history.total_cost;
    for (const gone of this.turns.splice(history.turns.length)) gone.detach();
    let list: Promise<RunList> | undefined;
    const listOnce = (): Promise<RunList> => {
      list ??= this.#client.listRuns({ limit: 1000 });
      return list;
    };
    for (const [place, { prompt, answer }] of history.turns.entries()) {
      const activeId = place === history.turns.length - 1 ? history.active_run_id : null;
      const known = this.turns[place];
      const turn = known ?? new Turn(activeId ?? runIdOf(this.id, place), prompt, this.#onChange);
      this.turns[place] = turn;
      if (turn.status === "running" && turn.isFollowed) continue;
      const isBehind = !known || turn.problem !== undefined || turn.status === "running";
      if (isBehind && activeId) void turn.follow(this.#client.attach(turn.id), () => this.#ended(turn));
      else if (isBehind) turn.restore(answer);
      if (turn.run === undefined || turn.run?.usage.estimated) void this.#readRun(turn, listOnce);
    }
  }

  async #readRun(turn: Turn, list: () => Promise<RunList>): Promise<void> {
    try {
      const run = await this.#client.getRun(turn.id).catch(unlessMissing);
      if (!run) {
        const row = this.#rowOf(turn, await list());
        if (!row || row.id === turn.id) return turn.change({ run: row ?? null });
        turn.change({ id: row.id });
        return await this.#readRun(turn, list);
      }
      turn.change({ settings: turn.settings ?? settingsOf(run), ...(run.status !== "running" && { run }) });
    } catch (problem) {
      turn.change({ problem });
    }
  }

  /** A run that a curl line started is not named by its place. It is found by its order, if no row is missing. */
  #rowOf(turn: Turn, { data }: RunList): RunSummary | undefined {
    const rows = data
      .filter((row) => row.conversation === this.id)
      .toSorted((a, b) => a.created_at.localeCompare(b.created_at));
    const ended = this.turns.filter(({ status }) => status !== "running");
    return (
      rows.find(({ id }) => id === turn.id) ?? (rows.length === ended.length ? rows[ended.indexOf(turn)] : undefined)
    );
  }

  #ended(turn: Turn): void {
    void this.sync();
    const last = turn.chunks.at(-1);
    if (last && "usage" in last && last.usage.estimated) setTimeout(() => this.sync(), CORRECTION_WAIT_MS);
  }
}
