import type { Provider } from "../../config/built-in.ts";
import type { Prompt, ReasoningEffort, Target } from "../../model/api/request.ts";
import { originOfApi } from "../../model/forward.ts";
import type { JsonObject } from "../../model/json.ts";
import { mediaOf } from "../../model/media.ts";
import { partsOf } from "../../model/parts/content.ts";
import { quote } from "../../model/text.ts";
import type { WireFormat } from "../format.ts";
import { formatOf } from "../formats.ts";
import { traitsOf } from "../models/families.ts";
import { fitPrompt } from "../models/fit.ts";
import { refusedFields, withoutFields } from "../models/omit.ts";
import { knownName, type Traits } from "../models/traits.ts";
import { placeCacheMarks } from "./cache-marks.ts";
import { sortExtras } from "./extras.ts";
import { capped, merged, providerUrl, serialized } from "./finish-body.ts";
import { repairHistory } from "./history/history.ts";
import type { HistoryRules } from "./history/history-rules.ts";
import { mediaRefusal } from "./media-parts.ts";

export interface RequestOptions {
  /** See `BodyInput.tokenCap`. */
  tokenCap?: number;
  traits?: Traits;
  /** Leaves out all reasoning details, for a provider that has refused them. */
  withoutDetails?: boolean;
  warn(warning: string): void;
}

export interface ProviderRequest {
  url: string;
  /** JSON, as bytes, which are no weight on the heap while the provider is waited for. */
  body: Uint8Array;
  /** The caller's own, on a forwarded request. */
  headers?: Record<string, string>;
}

export interface BuiltRequest extends ProviderRequest {
  /** See `Fitted.toolNames`. */
  toolNames: Map<string, string>;
  /** The effort that was sent. */
  effort: ReasoningEffort | undefined;
  isForwarded?: boolean;
}

/** A request for one Target, in the format that is to serve it. */
export interface Prepared {
  provider: Provider;
  request: BuiltRequest;
}

/** Why this provider cannot honour the prompt, if it cannot. */
export function unsupportedReason(
  provider: Provider,
  target: Target,
  prompt: Prompt,
  traits: Traits,
): string | undefined {
  const model = knownName(provider, target);
  const format = formatOf(provider);
  const refusal = format.refuse?.(prompt, model);
  if (refusal) return refusal;
  if (prompt.web_search && !prompt.optionalSearch && !format.searches?.(model, provider))
    return "it has no web_search of its own";
  // Only the newest messages count: an earlier image must not block a chat that has moved to another provider.
  const end = prompt.messages.findLastIndex((message) => message.role !== "assistant") + 1;
  const asked = prompt.messages.slice(0, end);
  const newest =
    asked.at(-1)?.role === "tool"
      ? asked.slice(asked.findLastIndex(({ role }) => role !== "tool") + 1)
      : asked.slice(-1);
  const { media } = rulesFor(format, model, traits);
  return newest
    .flatMap((message) => partsOf(message.content))
    .map((part) => (part.type === "text" ? undefined : mediaRefusal(mediaOf(part), media)))
    .find(Boolean);
}

/** The mark on the reasoning details that this model can read. */
export function originOf(provider: Provider, model: string): string {
  const family = formatOf(provider).family?.(model);
  return family ? `${provider.name}/${family}` : provider.name;
}

export function buildRequest(given: Provider, target: Target, asked: Prompt, options: RequestOptions): BuiltRequest {
  const format = formatOf(given);
  const model = knownName(given, target);
  const name = `${given.name}/${target.model}`;
  const { tokenCap, warn, traits = traitsOf(given, model, undefined) } = options;
  const provider = { ...given, max_tokens_field: traits.tokenField ?? given.max_tokens_field };
  const hasThinkingSwitch = format.hasThinkingSwitch?.(model) === true;
  // Gemini 2.5 takes no search beside functions.
  const searches =
    format.searches?.(model, given) &&
    !(given.format === "google" && traits.schemaWithTools === false && asked.tools.length > 0);
  const dropsSearch = asked.web_search && asked.optionalSearch && !searches;
  if (dropsSearch) warn(`The web search tool was dropped for ${name}: it has none that it can use here.`);
  const { prompt, toolNames } = fitPrompt(dropsSearch ? { ...asked, web_search: undefined } : asked, {
    traits: format.strictTools ? traits : { ...traits, strict: false },
    name,
    hasThinkingSwitch,
    warn,
  });

  const { extras, system } = sortExtras(prompt, format, (field) =>
    warn(`${quote(field)} was dropped for ${name}: Weir does not send it there.`),
  );
  const origin = options.withoutDetails ? undefined : originOf(provider, model);
  const history = repairHistory(
    { ...prompt, system },
    {
      rules: rulesFor(format, model, traits),
      origin,
      formatOrigin: format.forwarding && originOfApi(format.forwarding.api),
      warn,
    },
  );
  const marks = traits.omit?.includes("cache_control") ? undefined : format.cacheMarks?.(model);
  const auto = marks === "all" && prompt.cacheKey !== undefined;
  const tools = placeCacheMarks(history, prompt.tools, { takesMarks: marks !== undefined, auto, warn });

  const built = format.body({ ...prompt, ...history, tools, model, traits, provider, tokenCap, warn });
  if (built.model) built.model = target.model;
  let body = [extras, provider.options, target.options].reduce<JsonObject>(
    (base, more) => merged(base, more ?? {}),
    built,
  );
  body = withoutFields(body, refusedFields(traits, body), (field) =>
    warn(`${field} was dropped for ${name}: this model does not take it.`),
  );
  if (tokenCap !== undefined) body = capped(body, format.tokenLimitPath(provider), tokenCap);
  const caution = format.caution?.(body, provider);
  if (caution) warn(caution);
  const url = providerUrl(provider, format.path(target.model));
  const bytes = serialized({ ...body, ...format.pinned });
  return { url, body: bytes, toolNames, effort: prompt.reasoning_effort };
}

function rulesFor(
  format: WireFormat,
  model: string,
  { input, strictRoles, systemRole, prefill }: Traits,
): HistoryRules {
  const rules = { ...format.history, ...format.historyOf?.(model) };
  const takes = ([kind]: [string, unknown]): boolean =>
    !input || kind === "text" || input.includes(kind === "other" ? "pdf" : kind);
  return {
    ...rules,
    media: Object.fromEntries(Object.entries(rules.media).filter(takes)),
    ...(strictRoles && {
      systemAnywhere: false,
      startsWithUser: true,
      assistantAfterResults: true,
      joinsNeighbours: true,
    }),
    ...(prefill === false && { endsWithUser: true }),
    ...(systemRole === false && { systemAnywhere: false, systemAsUser: true }),
    prefill,
  };
}
