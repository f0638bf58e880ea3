import { isLastChunk, type Run, type WeirClient } from "../../client/index.ts";
import { textOf } from "../../model/parts/content.ts";
import { announce, button, copyButton, fill, h, setText } from "../dom.ts";
import { duration } from "../format.ts";
import { failureView, problemView } from "../problem.ts";
import type { Chat } from "./chat.ts";
import { figuresView } from "./figures.ts";
import { Inspector } from "./inspector.ts";
import { resize, StepView, stepsOf } from "./step-view.ts";
import type { Retry, Turn } from "./turn.ts";

const ENDINGS: Partial<Record<NonNullable<Run["cancel_reason"] | Run["finish_reason"]>, string>> = {
  superseded: "Cancelled by the next message",
  max_cost: "Cancelled at the cost ceiling",
  disconnected: "Cancelled on disconnect",
  length: "Cut at the token limit",
  content_filter: "Cut by the provider's filter",
};

const STATUSES = {
  running: "Answering",
  completed: "",
  cancelled: "Cancelled",
  failed: "Failed",
  lost: "Not connected",
};

export class TurnView {
  readonly element: HTMLElement;

  readonly #chat: Chat;
  readonly #turn: Turn;
  readonly #inspector: Inspector;
  readonly #model = h("span", { class: "model" });
  readonly #state = h("span", { class: "state" });
  readonly #retries = h("ul", { class: "notices" });
  readonly #body = h("div");
  readonly #steps: StepView[] = [];
  readonly #outcome = h("div");
  readonly #figures = h("div");
  #shown: Partial<Pick<Turn, "version" | "status" | "run" | "problem">> = {};

  constructor(client: WeirClient, chat: Chat, turn: Turn) {
    this.#chat = chat;
    this.#turn = turn;
    this.#inspector = new Inspector(client, chat.id, turn);
    const copy = copyButton("Copy", () => this.#text());
    this.element = h(
      "article",
      { class: "turn" },
      h("h2", { class: "unseen" }, "You"),
      promptView(turn.prompt),
      h(
        "div",
        { class: "answer" },
        h("h2", {}, h("span", { class: "unseen" }, "Answer "), this.#model, this.#state),
        this.#retries,
        this.#body,
        this.#outcome,
        h("footer", {}, this.#figures, h("div", { class: "actions" }, copy, this.#inspector.toggle)),
        this.#inspector.element,
      ),
    );
  }

  update(): void {
    const { version, status, run, problem, target, retries, messages } = this.#turn;
    const was = this.#shown;
    if (version === was.version) return;
    this.#shown = { version, status, run, problem };

    const reason = run?.cancel_reason ?? run?.finish_reason;
    const state = status === "running" && problem !== undefined && !this.#turn.isFollowed ? "lost" : status;
    this.#state.dataset.state = state;
    setText(this.#state, (reason && ENDINGS[reason]) ?? STATUSES[state]);
    setText(this.#model, target);
    const notices = retries.map(retryView);
    if (notices.map((notice) => notice.textContent).join("") !== this.#retries.textContent)
      fill(this.#retries, ...notices);

    const steps = stepsOf(messages);
    resize(this.#steps, steps.length, this.#body, () => new StepView());
    for (const [n, step] of steps.entries()) this.#steps[n]?.update(step, status === "running");
    this.#inspector.update();
    if (run !== was.run || problem !== was.problem || status !== was.status) this.#showOutcome();

    // Reading out each token would drown a screen reader, so it gets the answer once, at the end.
    if (status === "running" && was.status !== status) announce("Answering.");
    if (status !== "running" && was.status === "running") {
      const source = status === "failed" ? this.#outcome : this.#body;
      // biome-ignore lint/performance/useDomNodeTextContent: it must leave out what is folded away.
      announce(`${STATUSES[status] || "Done"}. ${source.innerText}`);
    }
  }

  #showOutcome(): void {
    const { run, problem, chunks, retries, target, status } = this.#turn;
    // A failed run reports its first Target's error.
    const [provider = ""] = (retries[0]?.from ?? target).split("/");
    const ending = run ?? chunks.findLast(isLastChunk);
    const warnings = ending && "warnings" in ending ? ending.warnings : [];
    const again = button("Reconnect", () => this.#chat.sync(), "plain");
    fill(
      this.#outcome,
      status === "completed" && !this.#text().trim() && h("p", { class: "muted" }, "The model sent no text."),
      ending && "error" in ending && ending.error && failureView(ending.error, provider),
      problem !== undefined && problemView(problem, again),
      warnings.length > 0 && h("ul", { class: "notices" }, ...warnings.map((warning) => h("li", {}, warning))),
    );
    fill(this.#figures, run ? figuresView(run) : run === null && h("p", { class: "muted" }, "Figures unknown"));
  }

  #text(): string {
    const texts = stepsOf(this.#turn.messages).map(({ message }) => textOf(message.content));
    return texts.filter(Boolean).join("\n\n");
  }
}

export function promptView(prompt: string): HTMLElement {
  return h("p", { class: "prompt", dir: "auto" }, prompt);
}

function retryView({ from, to, error, delayMs }: Retry): HTMLElement {
  const again = delayMs ? `Retrying ${to} after ${duration(delayMs)}` : `Retried ${to}`;
  const title = from === to ? again : `Fell back from ${from} to ${to}`;
  return h("li", {}, h("strong", {}, title), " ", error.message);
}
