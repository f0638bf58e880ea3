import { isObject, type JsonObject, own } from "../../model/json.ts";
import type { Traits } from "./traits.ts";

/** Where the formats keep their tuning. */
const SECTIONS = ["generationConfig", "inferenceConfig", "options", "reasoning", "text"];

const SPELLINGS: Record<string, string[]> = {
  top_p: ["topP"],
  top_k: ["topK"],
  stop: ["stop_sequences", "stopSequences"],
};

/** The fields that a model's traits rule out, whoever put them in the body. */
export function refusedFields({ omit = [], penalties }: Traits, body: JsonObject): string[] {
  return [
    ...omit,
    ...(penalties === false ? ["frequency_penalty", "presence_penalty"].filter((field) => body[field]) : []),
  ];
}

/** A body without some fields, in any format's spelling of them. `dropped` is told of each that it had. */
export function withoutFields(
  body: JsonObject,
  fields: readonly string[],
  dropped: (field: string) => void,
): JsonObject {
  if (fields.length === 0) return body;
  const strip = (section: JsonObject): JsonObject => {
    const kept = { ...section };
    for (const field of fields) {
      for (const name of [field, ...(own(SPELLINGS, field) ?? [])]) {
        if (kept[name] !== undefined && kept[name] !== null) dropped(field);
        delete kept[name];
      }
    }
    return kept;
  };
  const stripped = strip(body);
  for (const name of SECTIONS) if (isObject(stripped[name])) stripped[name] = strip(stripped[name]);
  return stripped;
}
