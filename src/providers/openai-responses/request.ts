import type { JsonObject } from "../../model/helpers/json.ts";
import type { BodyInput } from "../format.ts";
import { warnDropped } from "../request/body-parts.ts";
import type { AssistantTurn, Turn } from "../request/history.ts";
import { isStrictSchema, parametersOf } from "../request/schemas.ts";

/** Other models have refused to be asked for encrypted reasoning. */
const REASONING_MODEL = /(?:^|[./])(?:o\d|gpt-[5-9]|grok-[4-9])/;

export function responsesBody(input: BodyInput): JsonObject {
  const { tools, tool_choice: choice, response_schema: schema, reasoning_effort: effort } = input;
  warnDropped(input, ["stop"], "the Responses format has no stop sequences");
  return {
    model: input.model,
    instructions: input.system,
    input: input.turns.flatMap(items),
    // Weir sends the whole history each time, so the provider need keep nothing.
    store: false,
    include: effort || REASONING_MODEL.test(input.model) ? ["reasoning.encrypted_content"] : undefined,
    max_output_tokens: input.max_tokens,
    temperature: input.temperature,
    top_p: input.top_p,
    reasoning: effort && { effort, summary: effort === "none" ? undefined : "auto" },
    ...(tools.length > 0 && {
      // Strict is the default here, and would make every optional argument required.
      tools: tools.map((tool) => ({
        type: "function",
        ...tool,
        parameters: parametersOf(tool),
        strict: tool.strict ?? false,
      })),
      tool_choice: typeof choice === "object" ? { type: "function", name: choice.name } : choice,
    }),
    text: schema && { format: { type: "json_schema", name: "response", schema, strict: isStrictSchema(schema) } },
  };
}

function items(turn: Turn): unknown[] {
  switch (turn.role) {
    case "system":
      return [{ role: "system", content: turn.text }];
    case "user": {
      const content = turn.parts.map((part) =>
        part.type === "text"
          ? { type: "input_text", text: part.text }
          : { type: "input_image", image_url: part.url, detail: "auto" },
      );
      return [{ role: "user", content }];
    }
    case "assistant":
      return assistantItems(turn);
    case "tool":
      return [{ type: "function_call_output", call_id: turn.id, output: turn.text }];
  }
}

/** No item carries its id: an id ties an item to the one that followed it, which a stopped turn may lack. */
function assistantItems({ text, details, calls }: AssistantTurn): unknown[] {
  const phase = details.findLast((detail) => detail.phase)?.phase;
  return [
    ...details.filter((detail) => detail.type === "reasoning"),
    ...(text ? [{ role: "assistant", content: text, phase }] : []),
    ...calls.map(({ id, name, arguments: input }) => ({ type: "function_call", call_id: id, name, arguments: input })),
  ];
}
