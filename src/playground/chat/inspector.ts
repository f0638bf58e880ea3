import type { Chunk, WeirClient } from "../../client/index.ts";
import { messageOf } from "../../model/errors.ts";
import { button, copyButton, h, setText } from "../dom.ts";
import { count } from "../format.ts";
import { curlLine, requestOf } from "./request.ts";
import type { Turn } from "./turn.ts";

/** A turn's request and raw chunks. It does no work while it is closed. */
export class Inspector {
  readonly toggle = button("Inspect", () => this.#toggle());
  readonly element: HTMLElement;

  readonly #client: WeirClient;
  readonly #conversation: string;
  readonly #turn: Turn;
  readonly #curl = h("pre", { class: "curl", tabindex: "0", role: "group", "aria-label": "Curl line" });
  readonly #heading = h("h3");
  readonly #lines = h("pre", { class: "chunks", tabindex: "0", role: "group", "aria-label": "Raw chunks" });
  readonly #note = h("p", { class: "muted" });
  #replayed: Chunk[] | undefined;
  #source: Chunk[] | undefined;
  #shown = 0;

  constructor(client: WeirClient, conversation: string, turn: Turn) {
    this.#client = client;
    this.#conversation = conversation;
    this.#turn = turn;
    const copy = (label: string, source: HTMLElement): HTMLElement => copyButton(label, () => source.textContent);
    this.element = h(
      "div",
      { class: "inspector", hidden: "" },
      h("header", {}, h("h3", {}, "Request"), copy("Copy curl", this.#curl)),
      this.#curl,
      h("header", {}, this.#heading, copy("Copy chunks", this.#lines)),
      this.#lines,
      this.#note,
    );
    this.toggle.setAttribute("aria-expanded", "false");
  }

  update(): void {
    if (this.element.hidden) return;
    const { settings, prompt } = this.#turn;
    const request = settings && curlLine(requestOf(this.#conversation, prompt, settings));
    setText(this.#curl, request ?? "This run's request was not kept.");
    const chunks = this.#replayed ?? this.#turn.chunks;
    if (chunks !== this.#source) {
      this.#source = chunks;
      this.#shown = 0;
      this.#lines.replaceChildren();
    }
    const lines = chunks.slice(this.#shown).map((chunk) => `${JSON.stringify(chunk)}\n`);
    this.#lines.append(lines.join(""));
    this.#shown = chunks.length;
    setText(this.#heading, `Chunks (${count(chunks.length)})`);
  }

  #toggle(): void {
    this.element.hidden = !this.element.hidden;
    this.toggle.setAttribute("aria-expanded", String(!this.element.hidden));
    if (this.element.hidden) return;
    this.update();
    this.element.scrollIntoView({ block: "nearest" });
    if (this.#turn.chunks.length === 0 && !this.#turn.isFollowed && !this.#replayed) void this.#replay();
  }

  /** This page did not see the run, but Weir keeps its chunks for a while. */
  async #replay(): Promise<void> {
    const chunks: Chunk[] = [];
    try {
      for await (const chunk of this.#client.attach(this.#turn.id)) chunks.push(chunk);
      this.#replayed = chunks;
      setText(this.#note, "");
    } catch (error) {
      setText(this.#note, messageOf(error));
    }
    this.update();
  }
}
