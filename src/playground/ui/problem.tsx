import type { ComponentChildren, VNode } from "preact";
import { type RunError, WeirError, type WeirErrorCode } from "../../client/index.ts";
import { BUILT_IN_PROVIDERS } from "../../config/built-in.ts";
import { errorMessage } from "../../model/errors.ts";
import { Button } from "./buttons.tsx";

/** A heading, and what to do where the message may not say so. */
type Advice = [title: string, remedy?: string];

const UNEXPECTED: Advice = ["Something went wrong", "Try again. If it goes on, look at Weir's log."];
const TOO_FAST: Advice = ["Too many runs in one minute"];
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

interface Props {
  error: unknown;
  /** Leaves out the remedy, which is worded for a chat. */
  isBrief?: boolean;
  /** What the reader can do about it. */
  children?: ComponentChildren;
}

/** For a signed-in page. If its key has stopped working, a reload asks for another. */
export function Problem({ children, ...props }: Props): VNode {
  const needsKey = props.error instanceof WeirError && props.error.code === "unauthorized";
  return (
    <Refusal {...props}>
      {needsKey ? <Button onClick={() => location.reload()}>Sign in again</Button> : children}
    </Refusal>
  );
}

export function Refusal({ error, isBrief, children }: Props): VNode {
  const [title, remedy] = error instanceof WeirError ? adviceOnRefusal(error) : UNEXPECTED;
  return view(title, errorMessage(error), isBrief ? undefined : remedy, children);
}

interface FailureProps {
  error: Omit<RunError, "message"> & { message?: string };
  provider: string;
  isBrief?: boolean;
}

/** Why a run failed. */
export function Failure({ error: { code, message, retryable }, provider, isBrief }: FailureProps): VNode {
  const [title, remedy] = code === "provider_rate_limited" && !retryable ? SPENT_QUOTA : adviceOn(code);
  const secret = code === "provider_auth" ? BUILT_IN_PROVIDERS[provider]?.api_key_env : undefined;
  return view(title, message, secret ? `${remedy} By default it is ${secret}.` : isBrief ? undefined : remedy);
}

function adviceOnRefusal({ code, message }: WeirError): Advice {
  return code === "rate_limited" && message.includes("requests_per_minute") ? TOO_FAST : adviceOn(code);
}

/** Something in front of Weir may answer with a code of its own. */
function adviceOn(code: WeirErrorCode): Advice {
  return ADVICE[code] ?? UNEXPECTED;
}

function view(title: string, message?: string, remedy?: string, action?: ComponentChildren): VNode {
  return (
    <div class="problem">
      <strong>{title}</strong>
      {message && <p>{message}</p>}
      {remedy && <p class="muted">{remedy}</p>}
      {action}
    </div>
  );
}
