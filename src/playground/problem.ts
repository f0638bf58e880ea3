import { type RunError, WeirError, type WeirErrorCode } from "../client/index.ts";
import { BUILT_IN_PROVIDERS } from "../config/built-in.ts";
import { messageOf } from "../protocol/errors.ts";
import { type Child, h } from "./dom.ts";

/** A heading, and what to do where the message may not say so. */
const ADVICE: Partial<Record<WeirErrorCode, [string, string?]>> = {
  unauthorized: ["The key was not accepted", "On your own machine, the server key is in .dev.vars."],
  not_configured: ["Weir needs setting up"],
  invalid_request: ["Weir refused the request", "Check the model's name and the options."],
  forbidden: ["This key may not do that"],
  budget_exceeded: ["The budget is spent"],
  conflict: ["The chat has moved on", "Send again, or start a new chat."],
  connection: ["No connection to Weir", "Check that it is running and that you are online."],
  provider_auth: ["The provider refused Weir's key", "Replace the secret that holds it."],
  provider_rate_limited: ["The provider is limiting requests", "Wait a moment, or add a fallback under Options."],
  provider_error: ["The provider failed", "Check the model's name, send again, or add a fallback under Options."],
  context_length: ["The chat is too long for this model", "Start a new chat, or pick a model with a larger context."],
  content_filter: ["The provider refused the content", "Reword the message."],
  truncated: ["The provider cut the answer short", "Send again, or ask the model to go on."],
  timeout: ["The provider took too long", "Send again, or pick another model."],
  interrupted: ["Weir restarted during the answer", "Send again, or ask the model to go on."],
  output_limit: ["The answer reached Weir's size limit", "Ask for less at a time."],
  max_steps: ["The model kept calling tools", "Narrow the question, or raise max_steps in Weir's defaults."],
};

export function problemView(error: unknown, action?: Child): HTMLElement {
  const [title, advice] = adviceOn(error instanceof WeirError ? error.code : "internal");
  return view(title, messageOf(error), advice, action);
}

export function failureView(error: Pick<RunError, "code"> & { message?: string }, provider: string): HTMLElement {
  const [title, advice] = adviceOn(error.code);
  const secret = error.code === "provider_auth" ? BUILT_IN_PROVIDERS[provider]?.api_key_env : undefined;
  return view(title, error.message, secret ? `${advice} By default it is ${secret}.` : advice);
}

function adviceOn(code: WeirErrorCode): [string, string?] {
  return ADVICE[code] ?? ["Something went wrong"];
}

function view(title: string, message?: string, advice?: string, action?: Child): HTMLElement {
  return h(
    "div",
    { class: "problem" },
    h("strong", {}, title),
    message && h("p", {}, message),
    advice && h("p", { class: "muted" }, advice),
    action,
  );
}
