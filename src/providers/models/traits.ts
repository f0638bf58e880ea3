import type { ModelFacts } from "../../catalog/facts.ts";
import type { Provider } from "../../config/built-in.ts";
import { knownAs } from "../../config/targets.ts";
import type { Target } from "../../model/api/request.ts";

/** What a request to a model may hold. Whatever is absent is sent as the caller gave it. */
export interface Traits extends ModelFacts {
  /** It takes `temperature` or `top_p`, but not both. */
  oneSampler?: boolean;
  /** With no effort it does not think, and then takes a temperature after all. */
  samplesByDefault?: boolean;
  stop?: boolean;
  penalties?: boolean;
  /** It thinks unless it is told not to. */
  thinksUnasked?: boolean;
  /** It has refused a thinking budget, whatever its name suggests. */
  adaptive?: boolean;
  forcedTool?: "never" | "without thinking";
  schemaWithTools?: boolean;
  /** Its schemas can neither refer to themselves nor leave keys free. */
  closedSchemas?: boolean;
  strict?: boolean;
  /** The names that its tools may have, if more than the plain ones. */
  toolName?: RegExp;
  /** Its tools' schemas take only the commonest keywords. */
  plainTools?: boolean;
  /** When Chat Completions refuses its tools: with any effort but "none", also with no effort, or always. */
  toolsNeedResponses?: "with an effort" | "unless none" | "always";
  /** It writes on from a last assistant message. */
  prefill?: boolean;
  /** Its template takes one system prompt, then user and assistant in turn. */
  strictRoles?: boolean;
  systemRole?: boolean;
  /** It wants `reasoning_content` on every call, or on none. */
  reasoningContent?: boolean;
  tokenField?: Provider["max_tokens_field"];
  /** Fields of the body that it refuses. */
  omit?: string[];
}

/** Each row whose pattern matches applies, the later over the earlier. The first is the family's newest model. */
export type TraitTable = readonly (readonly [RegExp, Traits])[];

/** The name that says what a model is, which for a deployment is not the one that it is called by. */
export function knownName(provider: Provider, target: Pick<Target, "model" | "as">): string {
  return knownAs(provider, target)?.replace(/^[^/]+\//, "") ?? target.model;
}

/** Later layers win, where they say anything. */
export function layered(...layers: (Traits | undefined)[]): Traits {
  const entries = layers.flatMap((layer) => Object.entries(layer ?? {}).filter(([, value]) => value !== undefined));
  return { ...Object.fromEntries(entries), omit: layers.flatMap((layer) => layer?.omit ?? []) };
}
