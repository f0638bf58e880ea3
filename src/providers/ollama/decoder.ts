import { asCount, asObject, asObjects, asString, asText, type JsonObject, saysSomething } from "../../model/json.ts";
import type { Decoder } from "../format.ts";
import type { Answer } from "../response/answer.ts";
import { isError } from "../response/failure.ts";

export class OllamaDecoder implements Decoder {
  readonly #answer: Answer;
  #calls = 0;
  #markedThinking = false;

  constructor(answer: Answer) {
    this.#answer = answer;
  }

  event(event: JsonObject): void {
    const answer = this.#answer;
    if (isError(event.error)) return;
    if (!event.message && !event.done) answer.unknown("event");
    answer.model = asString(event.model) || answer.model;

    const { role: _, thinking, content, tool_calls, ...others } = asObject(event.message);
    for (const [field, value] of Object.entries(others)) if (saysSomething(value)) answer.unknown(field);
    // The mark says whose thinking this is, so that it only goes back here.
    answer.reasoning(asString(thinking), thinking && !this.#markedThinking ? { field: "thinking" } : undefined);
    this.#markedThinking ||= Boolean(thinking);
    answer.text(asText(content));
    for (const call of asObjects(tool_calls)) {
      const { name, arguments: input } = asObject(call.function);
      const slot = this.#calls++;
      answer.toolCall({
        slot,
        id: asString(call.id),
        name: asString(name),
        arguments: asString(input) || JSON.stringify(input ?? {}),
      });
      answer.closeToolCall(slot);
    }
    if (event.done === true) this.#end(event);
  }

  #end(event: JsonObject): void {
    const answer = this.#answer;
    const reason = asString(event.done_reason) || "stop";
    answer.finish(reason, reason === "stop" || reason === "length" ? reason : undefined);
    answer.ended = true;
    const input = asCount(event.prompt_eval_count);
    const output = asCount(event.eval_count);
    // A count of zero is left out.
    if (input || output)
      answer.usage({ input: input ?? 0, output: output ?? 0, cached: asCount(event.prompt_eval_cached_count) });
  }
}
