import { joinText, only } from "../../model/message.ts";
import type { BodyInput, WireFormat } from "../format.ts";
import { openaiChat } from "../openai-chat/format.ts";
import { warnDropped } from "../request/body-fields.ts";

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
    const [first, ...others] = input.messages;
    const bare = first?.role === "user" && others.length === 0 ? joinText(first) : undefined;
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
function transcript({ system, messages }: BodyInput): string {
  const lines = messages.map((message) => {
    const calls = only("call", message.parts).map((call) => `[calls ${call.name} with ${call.arguments}]`);
    const speakers = {
      system: "System",
      user: "User",
      assistant: "Assistant",
      tool: `Result of ${only("result", message.parts)[0]?.name}`,
    };
    return `${speakers[message.role]}: ${[joinText(message) || [], calls].flat().join("\n")}`;
  });
  return [system ?? [], lines, messages.at(-1)?.role === "assistant" ? [] : "Assistant:"].flat().join("\n\n");
}
