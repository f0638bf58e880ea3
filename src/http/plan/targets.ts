import { Catalog } from "../../catalog/catalog.ts";
import type { Provider } from "../../config/built-in.ts";
import { loadConfig } from "../../config/config.ts";
import { findProvider, resolveTargets } from "../../config/targets.ts";
import type { RunRequest, TargetInput } from "../../model/api/request.ts";
import { ApiError, invalid } from "../../model/errors.ts";
import { MAX_FALLBACKS } from "../../model/limits.ts";
import { type FlatPrompt, newestMessages, readPrompt, type Target } from "../../model/prompt.ts";
import { findTraits, knownName } from "../../providers/models/traits.ts";
import { missingCredentials } from "../../providers/request/credentials.ts";
import { chooseFormat, speaking } from "../../providers/request/outgoing.ts";
import type { RunPlan } from "../../run/plan.ts";
import type { AppContext } from "../context.ts";

type Targets = RunPlan["targets"];

/** The model and its fallbacks. The request's `own` fallbacks replace an alias's, which replace the default ones. */
export function targetsOf(
  c: AppContext,
  request: RunRequest,
  own: TargetInput[] | undefined,
  prompt: FlatPrompt,
  untranslatable?: ApiError,
): Targets {
  if (request.model === undefined) throw invalid('model is required, like "openai/gpt-5.4-mini" or "demo/echo".');
  const [first, ...aliased] = resolve(c, request.model);
  const fallbacks =
    own === undefined && aliased.length > 0 ? aliased : (request.fallbacks ?? []).flatMap((input) => resolve(c, input));
  if (fallbacks.length > MAX_FALLBACKS)
    throw invalid(`fallbacks, with those of its aliases, is over the limit of ${MAX_FALLBACKS} items.`);
  // To a provider, the operator's tools are tools like any other.
  const tools = [...prompt.tools, ...(request.server_tools ?? []).map((name) => ({ name }))];
  for (const target of [first, ...fallbacks]) check(c, target, { ...prompt, tools }, untranslatable);
  return [first, ...fallbacks];
}

export function usableTarget(c: AppContext, input: TargetInput): Target {
  const [target] = resolve(c, input);
  check(c, target, { messages: [], tools: [] });
  return target;
}

function resolve(c: AppContext, input: TargetInput): Targets {
  return resolveTargets(loadConfig(c.env), input, (provider) => !missingCredentials(provider, c.env)) as Targets;
}

function check(c: AppContext, target: Target, prompt: FlatPrompt, untranslatable?: ApiError): void {
  const { provider: name, model } = target;
  const provider = findProvider(loadConfig(c.env), name) as Provider;
  const missing = missingCredentials(provider, c.env);
  if (missing) throw new ApiError("not_configured", `The provider "${name}" has no usable key. ${missing}`);
  if (prompt.forward && speaking(provider, prompt.forward.api)) return;
  if (untranslatable) throw untranslatable;
  const traits = findTraits(
    provider,
    knownName(provider, target),
    new Catalog(c.env, loadConfig(c.env)).factsOf(target),
  );
  const refusal = chooseFormat(provider, target, readPrompt({ ...prompt, messages: newestMessages(prompt.messages) }), {
    traits,
  }).unsupported;
  if (refusal) throw invalid(`${name}/${model} cannot take this request: ${refusal}.`);
}
