import type { Message, ToolCall, ToolMessage } from "../../client/index.ts";
import { textOf } from "../../model/parts/content.ts";
import { h, setText } from "../dom.ts";
import { indented } from "../format.ts";
import { MarkdownView } from "./markdown.ts";

interface Step {
  message: Extract<Message, { role: "assistant" }>;
  results: ToolMessage[];
}

/** Each assistant message, with the results of the tools that it called. */
export function stepsOf(messages: Message[]): Step[] {
  const steps: Step[] = [];
  for (const message of messages) {
    if (message.role === "assistant") steps.push({ message, results: [] });
    if (message.role === "tool") steps.at(-1)?.results.push(message);
  }
  return steps;
}

/** Makes `views` as many as `length`. Those that stay keep their folds and focus. */
export function resize<View extends { element: HTMLElement }>(
  views: View[],
  length: number,
  parent: HTMLElement,
  make: () => View,
): void {
  for (const view of views.splice(length)) view.element.remove();
  while (views.length < length) {
    const view = make();
    views.push(view);
    parent.append(view.element);
  }
}

class CallView {
  readonly #name = h("code");
  readonly #state = h("span", { class: "state" });
  readonly #input = h("pre", { tabindex: "0" });
  readonly #output = h("pre", { tabindex: "0" });
  readonly #result = h("div", {}, h("h3", {}, "Result"), this.#output);
  readonly element = h(
    "details",
    { class: "fold tool" },
    h("summary", {}, "Tool ", this.#name, " ", this.#state),
    h("div", {}, h("h3", {}, "Arguments"), this.#input, this.#result),
  );

  update(call: ToolCall, result: ToolMessage | undefined, isRunning: boolean): void {
    const state = result ? (result.is_error ? "failed" : "done") : isRunning ? "running" : "no result";
    this.#state.dataset.state = state;
    setText(this.#state, state);
    setText(this.#name, call.name);
    setText(this.#input, indented(call.arguments));
    setText(this.#output, indented(textOf(result?.content)));
    this.#result.hidden = !result;
  }
}

export class StepView {
  readonly #reasoning = new MarkdownView("muted");
  readonly #label = h("summary");
  readonly #fold = h("details", { class: "fold reasoning" }, this.#label, this.#reasoning.element);
  readonly #text = new MarkdownView("text");
  readonly #calls: CallView[] = [];
  readonly element = h("div", { class: "step" }, this.#fold, this.#text.element);

  update({ message, results }: Step, isRunning: boolean): void {
    const text = textOf(message.content);
    const calls = [...(message.tool_calls ?? []), ...(message.incomplete_tool_calls ?? [])];
    this.#fold.hidden = !message.reasoning;
    setText(this.#label, isRunning && !text && calls.length === 0 ? "Reasoning…" : "Reasoning");
    this.#reasoning.update(message.reasoning ?? "");
    this.#text.update(text);
    resize(this.#calls, calls.length, this.element, () => new CallView());
    for (const [n, call] of calls.entries()) {
      const result = results.find(({ tool_call_id }) => tool_call_id === call.id);
      this.#calls[n]?.update(call, result, isRunning);
    }
  }
}
