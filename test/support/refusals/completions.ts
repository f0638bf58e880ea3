import { fault } from "./errors.ts";
import { bodyFaults, openAiModel, tooLong } from "./openai.ts";
import { list, words } from "./values.ts";

const FIELDS = words(`model prompt best_of echo frequency_penalty logit_bias logprobs max_tokens n presence_penalty seed
  stop stream stream_options suffix temperature top_p user`);

export function* completionsFaults({ vendor, model, body, findFacts }) {
  if (vendor !== "openai") return;
  if (openAiModel(model, findFacts).reasons !== undefined && !model.includes("instruct")) {
    yield fault(
      "chat-only",
      "This is a chat model and not supported in the v1/completions endpoint. Did you mean to use v1/chat/completions?",
      { status: 404, param: "model" },
    );
  }
  yield* bodyFaults(body, FIELDS);
  yield* tooLong("stop-count", "stop", list(body.stop), 4);
}
