// Long sessions of a coding agent, as each protocol's clients send them.

const TOOL = {
  name: "read",
  description: "Reads a file.",
  parameters: { type: "object", properties: { path: { type: "string" } } },
};
const MARK = { cache_control: { type: "ephemeral" } };

/**
 * For each protocol: the request for a history of turns. A turn is `{user}`, `{system}`, `{answer}` or
 * `{call, result, failed}`. `session` tells one session from another.
 */
export const CLIENTS = {
  messages: {
    path: "/v1/messages",
    headers: (session) => ({ "x-claude-code-session-id": session }),
    body(system, turns, session) {
      const text = (words) => [{ type: "text", text: words }];
      const messages = turns.flatMap(({ user, system: reminder, answer, call, result, failed }) => {
        if (!call)
          return { role: user ? "user" : answer ? "assistant" : "system", content: text(user ?? answer ?? reminder) };
        return [
          { role: "assistant", content: [{ type: "tool_use", id: call, name: "read", input: { path: call } }] },
          { role: "user", content: [{ type: "tool_result", tool_use_id: call, content: result, is_error: failed }] },
        ];
      });
      Object.assign(messages.at(-1).content.at(-1), MARK);
      const { parameters: input_schema, ...tool } = TOOL;
      const opening = [
        ...text(`x-anthropic-billing-header: cc_version=2.1.358; cch=${session};`),
        { ...text(system)[0], ...MARK },
      ];
      return { system: opening, tools: [{ ...tool, input_schema }], messages, max_tokens: 4000 };
    },
  },
  responses: {
    path: "/v1/responses",
    headers: (session) => ({ "session-id": session, originator: "codex_exec" }),
    body(instructions, turns, session) {
      const input = turns.flatMap(({ user, system, answer, call, result }) => {
        const content = [{ type: answer ? "output_text" : "input_text", text: user ?? answer ?? system }];
        if (!call) return { type: "message", role: user ? "user" : answer ? "assistant" : "developer", content };
        return [
          { type: "function_call", call_id: call, name: "read", arguments: JSON.stringify({ path: call }) },
          { type: "function_call_output", call_id: call, output: result },
        ];
      });
      return { instructions, tools: [{ type: "function", ...TOOL }], input, store: false, prompt_cache_key: session };
    },
  },
  chat: {
    path: "/v1/chat/completions",
    headers: (session) => ({ "x-opencode-session-id": session }),
    body(content, turns) {
      const messages = turns.flatMap(({ user, system, answer, call, result }) => {
        if (!call) return { role: user ? "user" : answer ? "assistant" : "system", content: user ?? answer ?? system };
        const called = {
          id: call,
          type: "function",
          function: { name: "read", arguments: JSON.stringify({ path: call }) },
        };
        return [
          { role: "assistant", tool_calls: [called] },
          { role: "tool", tool_call_id: call, content: result },
        ];
      });
      return { tools: [{ type: "function", function: TOOL }], messages: [{ role: "system", content }, ...messages] };
    },
  },
};

/** The history at each request of a session: tool calls, reminders, answers and interrupts, in a seeded order. */
export function listHistories({ below }, count, resultLength = 40) {
  const turns = [{ user: "Fix the bug." }];
  return Array.from({ length: count }, (_, n) => {
    const history = [...turns];
    const kind = below(10);
    if (kind < 7)
      turns.push({
        call: `call_${n}abcdefgh`,
        result: `line ${n} `.repeat(resultLength / 8),
        failed: kind === 0 || undefined,
      });
    else turns.push(...(kind === 7 ? [] : [{ answer: `Step ${n} is done.` }]), { user: `Now do step ${n + 1}.` });
    if (below(3) === 0) turns.push({ system: `Reminder ${n}: keep the list up to date.` });
    return history;
  });
}
