import type { Provider } from "../../config/built-in.ts";
import type { Prompt, Target } from "../../model/api/request.ts";
import { unsupportedReason } from "../request/build.ts";
import type { Traits } from "./traits.ts";

/** The provider in the format that is to serve a prompt: its own, unless that cannot and another of its formats can. */
export function withFormatFor(provider: Provider, target: Target, prompt: Prompt, traits: Traits): Provider {
  const serves = (each: Provider): boolean =>
    !(each.format === "openai-chat" && needsResponses(prompt, traits)) &&
    !unsupportedReason(each, target, prompt, traits);
  if (!provider.other_formats?.length || serves(provider)) return provider;
  return provider.other_formats.map((format) => ({ ...provider, format })).find(serves) ?? provider;
}

export function needsResponses({ tools, reasoning_effort: effort }: Prompt, traits: Traits): boolean {
  const { responsesOnly, toolsNeedResponses: rule } = traits;
  if (responsesOnly || !rule || tools.length === 0) return responsesOnly === true;
  return rule === "always" || (effort === undefined ? rule === "unless none" : effort !== "none");
}
