import type { Prompt } from "../../model/api/request.ts";
import type { JsonObject } from "../../model/json.ts";
import type { WireFormat } from "../format.ts";

const JSON_MODE = "Answer with one JSON object and nothing else: no code fence, and no words around it.";

/** The extras that a format takes. Where it lacks JSON mode, the system prompt asks for JSON instead. */
export function sortExtras(
  prompt: Prompt,
  format: WireFormat,
  dropped: (field: string) => void,
): { extras: JsonObject; system: string | undefined } {
  const extras: JsonObject = {};
  let { system } = prompt;
  for (const [field, value] of Object.entries(prompt.extras ?? {})) {
    // OpenAI refuses this one where there are no tools.
    if (field === "parallel_tool_calls" && prompt.tools.length === 0) continue;
    if (format.extras?.includes(field)) extras[field] = value;
    else if (field === "response_format") system = [system ?? [], JSON_MODE].flat().join("\n\n");
    else dropped(field);
  }
  return { extras, system };
}
