import { fault } from "./errors.ts";
import { list } from "./values.ts";

export const partsOf = (body) =>
  list(body.messages).flatMap((message, n) => list(message.content).map((part, p) => ({ ...part, n, p })));

export const forcesTool = ({ tool_choice: choice }) => choice === "required" || choice?.type === "function";

/** Each call must be answered by the tool messages that directly follow it. */
export function* pairingFaults(messages) {
  let asked = [];
  let waiting = [];
  for (const [n, message] of [...list(messages), {}].entries()) {
    const more = { param: `messages.[${n}].role` };
    if (message.role === "tool") {
      if (!asked.includes(message.tool_call_id)) {
        yield fault(
          "orphan-result",
          "Invalid parameter: messages with role 'tool' must be a response to a preceeding message with 'tool_calls'.",
          more,
        );
      }
      waiting = waiting.filter((id) => id !== message.tool_call_id);
      continue;
    }
    if (waiting.length > 0) {
      yield fault(
        "unanswered-call",
        `An assistant message with 'tool_calls' must be followed by tool messages responding to each 'tool_call_id'. The following tool_call_ids did not have response messages: ${waiting.join(", ")}`,
        more,
      );
    }
    asked = list(message.tool_calls).map(({ id }) => id);
    waiting = asked;
  }
}

/** The chat templates of Mistral's open models, and of Gemma before 4, raise an error. They skip calls and results. */
export function* templateFaults(model, messages) {
  const gemma = /gemma(?!-?[4-9](?![\db]))/i.test(model);
  if (!gemma && !/mi[sx]tral|ministral|devstral/i.test(model)) return;
  const turns = list(messages).filter(
    ({ role, tool_calls }, n) => !(n === 0 && role === "system") && role !== "tool" && !tool_calls?.length,
  );
  if (turns.every(({ role }, n) => role === (n % 2 ? "assistant" : "user"))) return;
  const start = gemma ? "Conversation" : "After the optional system message, conversation";
  yield fault("template-roles", `${start} roles must alternate user/assistant/user/assistant/...`);
}

export function* kimiFaults(model, body) {
  if (!/^kimi-(k2-thinking|k2\.[5-9]|k[3-9])/.test(model) || body.thinking?.type === "disabled") return;
  const n = list(body.messages).findIndex((message) => message.tool_calls?.length && !message.reasoning_content);
  if (n < 0) return;
  yield fault(
    "reasoning-content",
    `thinking is enabled but reasoning_content is missing in assistant tool call message at index ${n}`,
  );
}
