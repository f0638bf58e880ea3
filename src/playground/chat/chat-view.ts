import { type WeirClient, WeirError } from "../../client/index.ts";
import { button, byId, fill, isComposing, setText } from "../dom.ts";
import { dollars } from "../format.ts";
import { problemView } from "../problem.ts";
import { hear } from "../tabs.ts";
import { Chat } from "./chat.ts";
import { SettingsForm } from "./settings-form.ts";
import type { Turn } from "./turn.ts";
import { promptView, TurnView } from "./turn-view.ts";

/** A reader who is this near the end is following the answer. */
const FOLLOW_PX = 48;

export class ChatView {
  readonly #client: WeirClient;
  readonly #settings: SettingsForm;
  readonly #scroller = byId("scroller", HTMLElement);
  readonly #prompt = byId("prompt", HTMLTextAreaElement);
  readonly #stop = byId("stop", HTMLButtonElement);
  readonly #problem = byId("chat-problem", HTMLElement);
  readonly #views = new Map<Turn, TurnView>();
  #chat: Chat | undefined;
  #shownProblem: unknown;
  #shownWaiting: Chat["waiting"] | undefined;
  #frame: number | undefined;

  constructor(client: WeirClient) {
    this.#client = client;
    this.#settings = new SettingsForm(client);
    byId("composer", HTMLFormElement).addEventListener("submit", (event) => {
      event.preventDefault();
      void this.#send();
    });
    this.#prompt.addEventListener("keydown", (event) => {
      if (event.key !== "Enter" || event.shiftKey || isComposing(event)) return;
      event.preventDefault();
      void this.#send();
    });
    for (const example of byId("examples", HTMLElement).children) {
      example.addEventListener("click", () => {
        this.#prompt.value = example.textContent;
        void this.#send();
      });
    }
    this.#stop.addEventListener("click", () => this.#chat?.stop());
    addEventListener("keydown", (event) => {
      const isFree = !event.defaultPrevented && !isComposing(event) && !byId("chat", HTMLElement).hidden;
      if (event.key === "Escape" && isFree) void this.#chat?.stop();
    });
    this.#keepEndInView();
    hear((news) => {
      if (news.type === "run_started" && news.conversation === this.#chat?.id) void this.#chat.sync();
    });
    // Another browser, or a curl line, tells nobody.
    for (const event of ["focus", "online"]) addEventListener(event, () => this.#chat?.sync());
  }

  open(conversation: string): void {
    if (this.#chat?.id !== conversation) {
      this.#chat?.close();
      this.#chat = new Chat(this.#client, conversation, () => this.#schedule());
      fill(this.#problem);
    }
    this.#schedule();
    void this.#chat.sync();
    this.#focus();
  }

  async #send(): Promise<void> {
    const prompt = this.#prompt.value.trimEnd();
    const chat = this.#chat;
    if (!prompt || !chat) return;
    this.#prompt.value = "";
    this.#focus();
    fill(this.#problem);
    this.#scroller.scrollTop = this.#scroller.scrollHeight;
    try {
      await chat.send(prompt, this.#settings.read());
    } catch (error) {
      this.#prompt.value = [prompt, this.#prompt.value].filter(Boolean).join("\n");
      // As the chat's own problem, a lost connection is cleared once Weir answers again.
      if (error instanceof WeirError && error.code === "connection") chat.problem = error;
      else fill(this.#problem, problemView(error));
      this.#schedule();
    }
  }

  /** Not on a phone, where the keyboard would cover the answer. */
  #focus(): void {
    if (!matchMedia("(pointer: coarse)").matches) this.#prompt.focus();
  }

  /** When the options, an error or a phone's keyboard take room, a reader at the end stays there. */
  #keepEndInView(): void {
    const scroller = this.#scroller;
    let height = 0;
    new ResizeObserver(() => {
      if (scroller.scrollHeight - scroller.scrollTop - height < FOLLOW_PX) scroller.scrollTop = scroller.scrollHeight;
      height = scroller.clientHeight;
    }).observe(scroller);
  }

  #schedule(): void {
    this.#frame ??= requestAnimationFrame(() => {
      this.#frame = undefined;
      if (this.#chat) this.#render(this.#chat);
    });
  }

  #render(chat: Chat): void {
    const scroller = this.#scroller;
    const follows = scroller.scrollHeight - scroller.scrollTop - scroller.clientHeight < FOLLOW_PX;
    this.#renderTurns(chat);
    byId("welcome", HTMLElement).hidden = chat.turns.length + chat.waiting.length > 0 || chat.totalCost === undefined;
    if (!chat.running && document.activeElement === this.#stop) this.#focus();
    this.#stop.hidden = !chat.running;

    const isEstimate = chat.totalCost && chat.turns.some((turn) => turn.run?.cost_info?.estimated);
    const total = `Chat total ${dollars(chat.totalCost)}${isEstimate ? " (estimated)" : ""}`;
    setText(byId("total", HTMLElement), chat.turns.some((turn) => turn.status !== "running") ? total : "");
    if (chat.problem !== this.#shownProblem) {
      this.#shownProblem = chat.problem;
      const again = button("Reconnect", () => chat.sync(), "plain");
      fill(this.#problem, chat.problem !== undefined && problemView(chat.problem, again));
    }
    const settings = chat.turns.at(-1)?.settings;
    if (settings) this.#settings.adopt(settings);
    if (follows) scroller.scrollTop = scroller.scrollHeight;
  }

  #renderTurns(chat: Chat): void {
    for (const [turn, view] of this.#views) {
      if (chat.turns.includes(turn)) continue;
      view.element.remove();
      this.#views.delete(turn);
    }
    for (const turn of chat.turns) {
      const view = this.#views.get(turn) ?? new TurnView(this.#client, chat, turn);
      if (!this.#views.has(turn)) byId("turns", HTMLElement).append(view.element);
      this.#views.set(turn, view);
      view.update();
    }
    if (chat.waiting !== this.#shownWaiting) fill(byId("waiting", HTMLElement), ...chat.waiting.map(promptView));
    this.#shownWaiting = chat.waiting;
  }
}
