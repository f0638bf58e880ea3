import { recordedPrompt } from "../cost/recorded-prompt.ts";
import { groupOf, replay } from "../cost/replay.ts";
import { requests, streams } from "./corpus.ts";

/** The estimator's constants come from these projects alone. */
const FITTED = ["0xPlaygrounds/rig", "charmbracelet/fantasy", "pydantic/pydantic-ai"];

/** Below this, one token is several percent. */
export const MIN_COUNT = 50;

/** Models whose readable reasoning is only a summary. */
const SUMMARISES = /gemini|gpt-5|(^|[./])o\d|grok-(4|code)/;

function kindOf(stream, model) {
  const group = groupOf(stream);
  const hidden = group === "hidden reasoning" || (group === "readable reasoning" && SUMMARISES.test(model));
  if (hidden) return /gemini/.test(model) ? "Gemini's hidden reasoning" : "other hidden reasoning";
  return { "plain text": "text", "tool calls": "calls", "readable reasoning": "visible reasoning" }[group] ?? group;
}

/** Each completed stream that has a bill, read without its usage. `rename` is a name to ask for the model by. */
export function estimateCases(rename) {
  const bodies = new Map(requests().map(({ id, body }) => [id, body]));
  return streams()
    .filter(({ expect }) => expect.outcome === "completed" && expect.usage?.output_tokens)
    .map((each) => {
      const stream = { ...each, body: each.bytes };
      const { meter, answer } = replay({ ...stream, model: rename ?? each.model });
      const ended = answer.finishReason === "stop" || answer.finishReason === "tool_calls";
      const kind = kindOf(stream, answer.model ?? each.model ?? "");
      return {
        id: each.id,
        project: each.source.repo,
        fitted: FITTED.includes(each.source.repo),
        kind,
        // Some projects put a short placeholder where the provider sent a signature.
        signed: /"(thought_?[sS]ignature|signature|encrypted_content|data)": ?"[^"]{64}/.test(each.bytes.toString()),
        model: meter.model,
        format: each.format,
        usage: each.expect.usage,
        // The input of a call with the provider's own tools includes their results, which no request shows.
        prompt: kind === "provider's own tools" ? undefined : recordedPrompt(bodies.get(each.request)),
        estimate: () => meter.estimate(undefined, () => 0, ended),
      };
    });
}

export function quantile(values, share) {
  const sorted = values.toSorted((a, b) => a - b);
  const place = (sorted.length - 1) * share;
  return (sorted[Math.floor(place)] + sorted[Math.ceil(place)]) / 2;
}
