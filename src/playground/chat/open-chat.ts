import { type Message, type WeirClient, WeirError } from "../../client/index.ts";
import { sumAmounts } from "../../model/money.ts";
import type { Prompt, Settings, Turn } from "../answer/turn.ts";
import { SECOND_SIDE } from "../route.ts";
import { Observable } from "../ui/observable.ts";
import { Chat } from "./chat.ts";

/** One prompt's answer, and the second model's if it was compared. */
export interface Row {
  first: Turn[];
  second?: Turn[];
}

/** The chat on the page. When two models are compared each has its own conversation, and so sees only its own answers. */
export class OpenChat extends Observable {
  readonly first: Chat;
  readonly second: Chat;
  /** Why the last thing that was asked for was not done. */
  refusal: unknown;

  #readsSecond = false;
  #sending: Promise<void> = Promise.resolve();

  constructor(client: WeirClient, id: string) {
    super();
    this.first = new Chat(client, id, () => this.#firstChanged());
    this.second = new Chat(client, id + SECOND_SIDE, () => this.changedSoon());
  }

  get rows(): Row[] {
    const seconds = this.second.rounds;
    return this.first.rounds.map((first, n) => ({
      first,
      second: isCompared(seconds[n]?.[0]) ? seconds[n] : undefined,
    }));
  }

  get hasComparison(): boolean {
    return this.first.turns.some(isCompared);
  }

  get isRunning(): boolean {
    return Boolean(this.first.running ?? this.second.running);
  }

  get totalCost(): string | null | undefined {
    const [first, second = "0"] = [this.first.totalCost, this.second.totalCost];
    return first === undefined ? undefined : sumAmounts([first, second]);
  }

  async sync(): Promise<void> {
    await Promise.all([this.first.sync(), this.#readsSecond && this.second.sync()]);
  }

  /** Throws if the first model's run is refused, and then the second is not asked. A refusal of the second is in `refusal`. */
  async send(content: Prompt["content"], settings: Promise<Settings>, secondModel?: string): Promise<void> {
    const prompt: Prompt = { role: "user", content, ...(secondModel && { metadata: { compared: true } }) };
    const sent = this.first.send(prompt, settings);
    this.#sending = sent.then(
      async () => {
        if (!secondModel) return this.second.stop();
        const place = this.first.rounds.length - 1;
        const missed = (): Message[] =>
          this.first.rounds.slice(this.second.rounds.length, place).flat().flatMap(copyOf);
        await this.attempt(async () => this.second.send(prompt, { ...(await settings), model: secondModel }, missed));
      },
      () => undefined,
    );
    await sent;
  }

  /** Does something that Weir may refuse, and keeps the refusal to show. */
  async attempt(action: () => Promise<void>): Promise<void> {
    this.refuse(undefined);
    await action().catch((error: unknown) => this.refuse(error));
  }

  refuse(error: unknown): void {
    // As the chat's own problem, a lost connection is cleared once Weir answers again.
    if (error instanceof WeirError && error.code === "connection") this.first.problem = error;
    else this.refusal = error;
    this.changedSoon();
  }

  async stop(): Promise<void> {
    await Promise.all([this.first.stop(), this.#sending.then(() => this.second.stop())]);
  }

  close(): void {
    this.first.close();
    this.second.close();
  }

  /** Most chats have no second side, so it is only read once a prompt says that it has. */
  #firstChanged(): void {
    if (!this.#readsSecond && this.hasComparison) {
      this.#readsSecond = true;
      void this.second.sync();
    }
    this.changedSoon();
  }
}

function isCompared(turn: Turn | undefined): boolean {
  return turn?.prompt?.metadata?.compared === true;
}

/** A turn that only the first model had, as history for the second. */
function copyOf({ prompt, messages }: Turn): Message[] {
  const answer = messages.map(
    (each): Message =>
      each.role === "assistant" && each.status === "running" ? { ...each, status: "cancelled" } : each,
  );
  return prompt ? [{ role: "user", content: prompt.content }, ...answer] : answer;
}
