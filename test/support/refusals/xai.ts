import { partsOf } from "./chat-history.ts";
import { fault } from "./errors.ts";
import { lacksInput } from "./facts.ts";
import { given, list } from "./values.ts";

export function* xaiFaults({ model, body, findFacts }) {
  const facts = findFacts("xai", model);
  const lacks = (rule, name) => fault(rule, `Model ${model} does not support parameter ${name}.`);
  const effort = body.reasoning_effort;
  if (given(effort) && facts.input && !facts.efforts) yield lacks("no-reasoning", "reasoningEffort");
  if (given(effort) && facts.efforts?.includes(effort) === false) {
    yield fault("effort", `This model does not support \`reasoning_effort\` value \`${effort}\`.`);
  }
  if (facts.reasons && body.stop?.length > 0) yield lacks("stop", "stop");
  if (facts.reasons && body.presence_penalty) yield lacks("penalty", "presencePenalty");
  if (facts.reasons && body.frequency_penalty) yield lacks("penalty", "frequencyPenalty");
  if (given(body.tool_choice) && list(body.tools).length === 0) {
    yield fault(
      "choice-without-tools",
      "Invalid request content: A tool_choice was set on the request but no tools were specified.",
    );
  }
  if (lacksInput(facts, "image") && partsOf(body).some(({ type }) => type === "image_url")) {
    yield fault("input-kind", "Invalid request content: Image inputs are not supported by this model.");
  }
}
