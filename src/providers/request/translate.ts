import type { JsonObject } from "../../model/json.ts";
import { addInstruction, type Prompt, protocolOrigin } from "../../model/prompt.ts";
import { quote } from "../../model/text.ts";
import type { HistoryRules, WireFormat } from "../format.ts";
import { getFormat, providerOrigin } from "../formats.ts";
import { fitPrompt } from "../models/fit.ts";
import { knownName, type Traits } from "../models/traits.ts";
import type { BodyContext, Draft } from "./body.ts";
import { capped, merged, withOptions, withoutRefused } from "./body.ts";
import { setCacheMarks } from "./cache-marks.ts";
import { repairHistory, withoutAttribution } from "./history.ts";

const JSON_MODE = "Answer with one JSON object and nothing else: no code fence, and no words around it.";

const STRICT_ROLES = {
  systemAnywhere: false,
  startsWithUser: true,
  assistantAfterResults: true,
  joinsNeighbours: true,
};

/** The prompt in the provider's format. */
export function translateBody(prompt: Prompt, context: BodyContext): Draft {
  return writeBody({ ...prompt, messages: prompt.messages.map((each) => ({ ...each, original: undefined })) }, context);
}

/** A translated body with the operator's options, and within the token cap. */
export function finishTranslated(draft: Draft, context: BodyContext): Draft {
  const { provider, tokenCap, traits, warn } = context;
  const format = getFormat(provider);
  let body = withoutRefused(withOptions(draft.body, context), [], context);
  const spelling = { ...provider, max_tokens_field: traits.tokenField ?? provider.max_tokens_field };
  if (tokenCap !== undefined) body = capped(body, format.tokenLimitPath(spelling), tokenCap);
  const caution = format.caution?.(body, provider);
  if (caution) warn(caution);
  return { ...draft, body };
}

/** Fits a prompt to the model, repairs its history, and has the format write it. */
export function writeBody(asked: Prompt, context: BodyContext): Draft & { system?: string } {
  const { target, traits, tokenCap, warn } = context;
  const provider = { ...context.provider, max_tokens_field: traits.tokenField ?? context.provider.max_tokens_field };
  const format = getFormat(provider);
  const model = knownName(provider, target);
  const name = `${provider.name}/${target.model}`;

  // Gemini 2.5 takes no search beside functions.
  const clashes = provider.format === "google" && traits.schemaWithTools === false && asked.tools.length > 0;
  const dropsSearch = asked.web_search && asked.optionalSearch && (clashes || !format.searches?.(model, provider));
  if (dropsSearch) warn(`The web search tool was dropped for ${name}: it has none that it can use here.`);
  let { prompt, toolNames } = fitPrompt(dropsSearch ? { ...asked, web_search: undefined } : asked, {
    traits: format.strictTools ? traits : { ...traits, strict: false },
    name,
    hasThinkingSwitch: format.hasThinkingSwitch?.(model) === true,
    warn,
  });

  const extras: JsonObject = {};
  for (const [field, value] of Object.entries(prompt.extras ?? {})) {
    // OpenAI refuses this one where there are no tools.
    if (field === "parallel_tool_calls" && prompt.tools.length === 0) continue;
    if (field === "parallel_tool_calls" && format.serializesCalls) continue;
    if (format.extras?.includes(field)) extras[field] = value;
    else if (field === "response_format") prompt = addInstruction(prompt, JSON_MODE);
    else warn(`${quote(field)} was dropped for ${name}: Weir does not send it there.`);
  }

  const origins = [
    providerOrigin(provider, model),
    format.forwarding ? protocolOrigin(format.forwarding.api) : [],
  ].flat();
  const rules = historyRules(format, model, traits);
  const history = repairHistory(traits.attribution ? prompt : withoutAttribution(prompt, warn), {
    rules,
    origins: context.withoutNative ? [] : origins,
    warn,
  });
  const marks = traits.omit?.includes("cache_control") ? undefined : format.cacheMarks?.(model);
  const tools = setCacheMarks(history, prompt, marks, warn);
  const body = format.body({ ...prompt, ...history, tools, model, traits, provider, tokenCap, warn });
  if (body.model) body.model = target.model;
  return { body: merged(body, extras), toolNames, effort: prompt.reasoning_effort, system: history.system };
}

export function historyRules(format: WireFormat, model: string, traits: Traits): HistoryRules {
  const { input, strictRoles, systemRole, lateSystem, prefill } = traits;
  const rules = { ...format.history, ...format.modelHistory?.(model) };
  const takes = ([kind]: [string, unknown]): boolean =>
    !input || kind === "text" || input.includes(kind === "other" ? "pdf" : kind);
  return {
    ...rules,
    media: Object.fromEntries(Object.entries(rules.media).filter(takes)),
    ...(strictRoles && STRICT_ROLES),
    ...(lateSystem === false && { systemAnywhere: false }),
    ...(prefill === false && { endsWithUser: true }),
    ...(systemRole === false && { systemAnywhere: false, systemAsUser: true }),
    prefill,
  };
}
