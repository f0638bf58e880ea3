import { asArray, asObject, asString, isObject } from "../../model/json.ts";
import type { Forwarding } from "../forwarding.ts";

const ENCRYPTED = "reasoning.encrypted_content";
const OPENING =
  /^(?:ping|keepalive|response\.(?:created|queued|in_progress|(?:content|reasoning_summary)_part\.added))$/;

export const responsesForwarding: Forwarding = {
  api: "responses",
  keys: {
    history: ["input", "instructions"],
    reasoning_effort: ["reasoning"],
    response_schema: ["text", "instructions"],
    cache: ["prompt_cache_key"],
  },
  limits: ["max_output_tokens"],
  effort: ["reasoning", "effort"],
  withSystem: (body, text) => ({
    ...body,
    instructions: [text, asString(body.instructions) || []].flat().join("\n\n"),
  }),
  finish(body, { traits }) {
    // Weir keeps the run, so a later turn needs the reasoning itself rather than its id.
    const reasons = traits.reasons ?? (traits.temperature === false || isObject(body.reasoning));
    const include = asArray(body.include);
    return reasons && !include.includes(ENCRYPTED) && !traits.omit?.includes("include")
      ? { ...body, include: [...include, ENCRYPTED] }
      : body;
  },
  isOpening: ({ type, item }) =>
    OPENING.test(asString(type)) ||
    (type === "response.output_item.added" && /^(?:message|reasoning)$/.test(asString(asObject(item).type))),
  itemId: ({ type, item }) => (type === "response.output_item.added" && asString(asObject(item).id)) || undefined,
};
