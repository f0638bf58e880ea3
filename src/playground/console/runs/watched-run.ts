import type { Run, WeirClient } from "../../../client/index.ts";
import { unlessMissing } from "../../../client/stored.ts";
import { Turn } from "../../answer/turn.ts";
import { Observable } from "../../ui/observable.ts";

/** The stream has the answer as it comes, but only the Run has the attempts, the warnings and the cost so far. */
const REFRESH_MS = 2000;

/** One run that is open in the console. */
export class WatchedRun extends Observable {
  readonly turn: Turn;
  /** Undefined until it has been read, and null if Weir no longer has it. */
  run: Run | null | undefined;
  error: unknown;

  readonly #client: WeirClient;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #isClosed = false;

  constructor(client: WeirClient, id: string) {
    super();
    this.#client = client;
    this.turn = new Turn(id, undefined, () => this.changedSoon());
  }

  async read(): Promise<void> {
    try {
      this.#take((await this.#client.getRun(this.turn.id).catch(unlessMissing)) ?? null);
      this.error = undefined;
    } catch (error) {
      this.error = error;
    }
    clearTimeout(this.#timer);
    if (this.run?.status === "running" && !this.#isClosed) this.#timer = setTimeout(() => this.read(), REFRESH_MS);
    this.changedSoon();
  }

  async stop(): Promise<void> {
    this.#take(await this.#client.attach(this.turn.id).cancel());
  }

  close(): void {
    this.#isClosed = true;
    clearTimeout(this.#timer);
    this.turn.detach();
  }

  #take(run: Run | null): void {
    const { turn } = this;
    // A slow reading may arrive after the end.
    if (this.#isClosed || (turn.run && run?.status === "running")) return;
    this.run = run;
    if (run?.status === "running" && !turn.isFollowed)
      void turn.follow(this.#client.attach(turn.id), () => this.read());
    if (!run || run.status === "running") return;
    turn.detach();
    turn.restore([...run.messages, run.message]);
    turn.change({ run });
  }
}
