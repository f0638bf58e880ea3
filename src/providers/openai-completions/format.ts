import type { WireFormat } from "../format.ts";
import { openaiChat } from "../openai-chat/format.ts";
import { warnDropped } from "../request/body-parts.ts";
import { type History, type Turn, textOfPieces } from "../request/history/turns.ts";

export const openaiCompletions: WireFormat = {
  ...openaiChat,
  path: () => "/completions",
  refuse(prompt) {
    if (prompt.tools.length > 0) return "legacy completions have no tools";
    return prompt.response_schema && "legacy completions have no response_schema";
  },
  history: { callId: /./, media: {}, systemAnywhere: true },
  body(input) {
    warnDropped(input, ["reasoning_effort"], "legacy completions have no such parameter");
    const [only, ...others] = input.turns;
    const bare = only?.role === "user" && others.length === 0 ? textOfPieces(only.parts) : undefined;
    return {
      model: input.model,
      prompt: bare === undefined ? transcript(input) : [input.system ?? [], bare].flat().join("\n\n"),
      stream_options: { include_usage: true },
      max_tokens: input.max_tokens,
      temperature: input.temperature,
      top_p: input.top_p,
      // Left alone, the model would write the user's next turn too.
      stop: input.stop ?? (bare === undefined ? ["\nUser:"] : undefined),
    };
  },
  extras: ["seed", "frequency_penalty", "presence_penalty", "logit_bias", "user"],
  searches: undefined,
  forwarding: undefined,
  tokenLimitPath: () => ["max_tokens"],
};

/** The format has no roles, so a chat is written out, ending where the assistant speaks. */
function transcript({ system, turns }: History): string {
  const cue = turns.at(-1)?.role === "assistant" ? [] : "Assistant:";
  return [system ?? [], turns.map(line), cue].flat().join("\n\n");
}

function line(turn: Turn): string {
  switch (turn.role) {
    case "system":
      return `System: ${turn.text}`;
    case "user":
      return `User: ${textOfPieces(turn.parts)}`;
    case "assistant":
      return `Assistant: ${[turn.text || [], turn.calls.map((call) => `[calls ${call.name} with ${call.arguments}]`)].flat().join("\n")}`;
    case "tool":
      return `Result of ${turn.name}: ${turn.text}`;
  }
}
