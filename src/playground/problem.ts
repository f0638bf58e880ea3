import { type RunError, WeirError, type WeirErrorCode } from "../client/index.ts";
import { BUILT_IN_PROVIDERS } from "../config/built-in.ts";
import { messageOf } from "../model/errors.ts";
import { button, type Child, h } from "./dom.ts";

/** A heading, and what to do where the message may not say so. */
type Advice = [title: string, remedy?: string];

const UNEXPECTED: Advice = ["Something went wrong", "Try again. If it goes on, look at Weir's log."];
const SPENT_QUOTA: Advice = ["The provider's quota is spent", "Add credit there, or pick another provider's model."];

const ADVICE: Record<WeirErrorCode, Advice> = {
  unauthorized: ["The key was not accepted", "On your own machine, the server key is in .dev.vars."],
  not_configured: ["Weir needs setting up"],
  invalid_request: ["Weir refused the request", "Check the model's name and the options."],
  forbidden: ["This key may not do that"],
  budget_exceeded: ["The budget does not cover this", "Pick a cheaper model, or ask for a larger budget."],
  rate_limited: ["Too many runs at once"],
  overloaded: ["Weir is busy", "Send again in a moment."],
  too_large: ["The message is too large", "Send less at a time."],
  not_found: ["Weir no longer has this", "Reload the page, or start a new chat."],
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
  invalid_output: ["The answer does not fit the schema", "Send again, or check response_schema in Weir's defaults."],
  text_replaced: UNEXPECTED,
  internal: UNEXPECTED,
};

/** For a signed-in page. If its key has stopped working, a reload asks for another. */
export function problemView(error: unknown, action?: Child): HTMLElement {
  const needsKey = error instanceof WeirError && error.code === "unauthorized";
  return refusalView(error, needsKey ? button("Sign in again", () => location.reload(), "plain") : action);
}

export function refusalView(error: unknown, action?: Child): HTMLElement {
  const [title, remedy] = error instanceof WeirError ? adviceOn(error.code) : UNEXPECTED;
  return view(title, messageOf(error), remedy, action);
}

export function failureView(error: Omit<RunError, "message"> & { message?: string }, provider: string): HTMLElement {
  const { code, message, retryable } = error;
  const [title, remedy] = code === "provider_rate_limited" && !retryable ? SPENT_QUOTA : adviceOn(code);
  const secret = code === "provider_auth" ? BUILT_IN_PROVIDERS[provider]?.api_key_env : undefined;
  return view(title, message, secret ? `${remedy} By default it is ${secret}.` : remedy);
}

/** Something in front of Weir may answer with a code of its own. */
function adviceOn(code: WeirErrorCode): Advice {
  return ADVICE[code] ?? UNEXPECTED;
}

function view(title: string, message?: string, remedy?: string, action?: Child): HTMLElement {
  return h(
    "div",
    { class: "problem" },
    h("strong", {}, title),
    message && h("p", {}, message),
    remedy && h("p", { class: "muted" }, remedy),
    action,
  );
}
