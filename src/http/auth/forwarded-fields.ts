import { invalid } from "../../model/errors.ts";
import type { Forward } from "../../model/forward.ts";
import { asArray, asObject, asObjects, asString, isObject, own } from "../../model/helpers/json.ts";
import { quote } from "../../model/helpers/text.ts";
import type { Grant } from "../../model/resources/account.ts";
import { declaredTools } from "../../protocols/responses/tools.ts";
import { forbidden } from "./grants.ts";

/** Top-level fields by which some provider picks another model, runs a tool of its own, or reads what it has stored. */
const PICKS_MODEL =
  /^(?:models|model_\w+|\w*fallbacks?|route|preset|extra_body|deployment\w*|engine|api_(?:base|key)|base_url|lora\w*)$/;
const RUNS_TOOL =
  /^(?:plugins|mcp_servers|connectors|compound_custom|data_sources|skills|multi_agent|venice_parameters)$/;
const SEARCHES = /search/;
const READS_STORED =
  /^(?:container|prompt|previous_response_id|cached_?[cC]ontent|assistant_id|agent_id|conversation_id)$/;

/** What makes a call cost more than its token limit at its listed prices says. */
const OTHER_LIMITS =
  /^(?:max_(?:new_|output_|gen_)?(?:tokens|len\w*)|max_completion_tokens|(?:n|num)_predict|min_(?:new_)?tokens|generation_?[cC]onfig)$/;
const DEARER: Record<string, (value: unknown) => boolean> = {
  n: (value) => value !== 1,
  best_of: (value) => value !== 1,
  prediction: () => true,
  audio: () => true,
  modalities: (value) => asArray(value).some((each) => each !== "text"),
  service_tier: (value) => !["auto", "default", "flex", "standard_only"].includes(asString(value)),
  speed: (value) => value !== "standard",
  inference_geo: (value) => value !== "global",
  provider: () => true,
  reasoning: (value) => asObject(value).mode !== undefined || asObject(value).max_tokens !== undefined,
  context_management: (value) => JSON.stringify(value).includes("compact"),
};

/** Tools that the caller runs, and that therefore cost only their tokens. */
const CALLERS_TOOL =
  /^(?:|function|custom|namespace|local_shell|apply_patch|tool_search\w*|computer\w*|(?:bash|text_editor|memory)_\d+)$/;

const OPEN_HEADERS = /^(?:anthropic-(?:beta|version|dangerous-direct-browser-access)|openai-beta)$/;

/** Refuses by name what would take a forwarded request past a grant, or past a ceiling on its cost. */
export function checkForwarded({ api, body, headers }: Forward, grant: Grant | undefined, hasMaxCost: boolean): void {
  const set = Object.entries(body).filter(([, value]) => value !== undefined && value !== null && value !== false);
  const limits = {
    chat: ["max_tokens", "max_completion_tokens"],
    responses: ["max_output_tokens"],
    messages: ["max_tokens"],
  }[api];
  if (hasMaxCost || grant?.budget) {
    const [dear] =
      set.find(
        ([field, value]) => own(DEARER, field)?.(value) || (OTHER_LIMITS.test(field) && !limits.includes(field)),
      ) ?? [];
    const message = `${dear} could make the answer cost more than ${grant?.budget ? "a budget" : "max_cost"} can hold it to.`;
    if (dear) throw grant?.budget ? forbidden(message) : invalid(message);
  }
  if (!grant) return;

  const refuse = (what: string, why: string): never => {
    throw forbidden(`This key or token cannot forward ${what}, which ${why}.`);
  };
  const needs = (tool: string, what: string): void => {
    if (!grant.tools?.includes(tool)) refuse(what, `needs "${tool}" in its tools`);
  };
  for (const [field] of set) {
    if (PICKS_MODEL.test(field) && (grant.models || grant.budget)) refuse(field, "can pick another model");
    else if (READS_STORED.test(field)) refuse(field, "reads what the provider has stored");
    else if (RUNS_TOOL.test(field)) needs(field, field);
    else if (SEARCHES.test(field)) needs("web_search", field);
  }
  for (const tool of declaredTools(body)) {
    const type = asString(tool.type);
    const isLocalShell = type === "shell" && (asObject(tool.environment).type ?? "local") === "local";
    if (!CALLERS_TOOL.test(type) && !isLocalShell)
      needs(
        /search/.test(type) && type !== "file_search" ? "web_search" : type.replace(/_\d+$/, ""),
        `the tool ${quote(type)}`,
      );
    if (typeof tool.model === "string" && (grant.models || grant.budget))
      refuse(`the tool ${quote(type)}`, "picks another model");
  }
  const stored = storedIdIn([
    body.messages,
    body.input,
    body.system,
    asObjects(body.tools).filter((tool) => !CALLERS_TOOL.test(asString(tool.type))),
  ]);
  if (stored) refuse(stored, "reads what the provider has stored");
  const header = Object.keys(headers).find((name) => !OPEN_HEADERS.test(name));
  if (header) refuse(`the header ${header}`, "can change whose account is used");
}

/** The first field that names something at the provider. A call's own arguments are only data. */
function storedIdIn(value: unknown): string | undefined {
  if (Array.isArray(value)) return value.map(storedIdIn).find(Boolean);
  if (!isObject(value) || /^(?:tool_use|function|custom)$/.test(asString(value.type))) return undefined;
  const named = Object.keys(value).find(
    (key) => value[key] && /^(?:file_ids?|container_id|vector_store_ids|connector_id)$/.test(key),
  );
  if (typeof value.container === "string") return "container";
  return named ?? (asObject(value.audio).id ? "audio.id" : storedIdIn(Object.values(value)));
}
