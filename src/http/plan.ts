import type { Provider } from "../config/built-in.ts";
import { type Config, loadConfig } from "../config/config.ts";
import type { WeirEnv } from "../config/env.ts";
import { findProvider, resolveTargets } from "../config/targets.ts";
import { invalid, Refusal } from "../protocol/errors.ts";
import type { JsonObject } from "../protocol/json.ts";
import { MAX_FALLBACKS, MAX_METADATA_BYTES } from "../protocol/limits.ts";
import { type Message, partsOf } from "../protocol/message.ts";
import { type Prompt, type RunRequest, runRequest, type Target, type TargetInput } from "../protocol/request.ts";
import { isBlank, quote, utf8Length } from "../protocol/text.ts";
import { validate, withoutNulls } from "../protocol/validate.ts";
import { missingCredentials } from "../providers/credentials.ts";
import { refusalOf } from "../providers/request.ts";
import type { RunPlan, RunSettings } from "../run/plan.ts";
import type { AppContext } from "./context.ts";
import { fingerprintOf } from "./fingerprint.ts";

const DEFAULT_TIMEOUTS = { first_chunk_ms: 300_000, idle_ms: 120_000, total_ms: 1_800_000 };
const DEFAULT_RETRIES = 2;

/** Checks a request's body and resolves it against the configuration. Throws a Refusal that names what is wrong. */
export async function planRun(c: AppContext, body: JsonObject): Promise<{ plan: RunPlan; request: RunRequest }> {
  const config = loadConfig(c.env);
  const given = withoutNulls(body) as JsonObject;
  const asked = validate(runRequest, given, invalid);
  const request = { ...config.defaults, ...asked, timeouts: { ...config.defaults.timeouts, ...asked.timeouts } };

  const metadata = request.metadata ?? {};
  if (utf8Length(JSON.stringify(metadata)) > MAX_METADATA_BYTES) throw invalid("metadata is over the limit of 16 KiB.");
  const prompt = promptOf(request);
  const settings = settingsOf(request);
  const targets = targetsOf(request, asked.fallbacks, config, c.env);
  for (const target of targets) checkTarget(target, prompt, config, c.env);

  const id = request.id ?? `run_${crypto.randomUUID().replaceAll("-", "")}`;
  const fingerprint = await fingerprintOf(given);
  return { plan: { user: c.var.caller.user, id, fingerprint, targets, settings, metadata, prompt }, request };
}

function promptOf(request: RunRequest): Prompt {
  const {
    system,
    max_tokens,
    temperature,
    top_p,
    reasoning_effort,
    response_schema,
    tools = [],
    tool_choice,
  } = request;
  if ((request.prompt === undefined) === (request.messages === undefined))
    throw invalid("Give exactly one of prompt and messages.");
  const messages = request.messages ?? [{ role: "user", content: request.prompt ?? "" }];
  if (!messages.some(saysSomething))
    throw invalid(request.messages ? "messages has no text, image or tool result." : "prompt is empty.");

  const names = tools.map((tool) => tool.name);
  const twice = names.find((name, place) => names.indexOf(name) !== place);
  if (twice) throw invalid(`tools has two tools named ${quote(twice)}.`);
  if (typeof tool_choice === "object" && !names.includes(tool_choice.name)) {
    throw invalid(`tool_choice names ${quote(tool_choice.name)}, which is not among the tools.`);
  }
  if (tool_choice === "required" && names.length === 0)
    throw invalid('tool_choice is "required", but there are no tools.');

  const stops = [request.stop ?? []].flat();
  const stop = stops.length > 0 ? stops : undefined;
  return {
    system,
    messages,
    tools,
    tool_choice,
    response_schema,
    max_tokens,
    temperature,
    top_p,
    stop,
    reasoning_effort,
  };
}

function saysSomething(message: Message): boolean {
  return (
    message.role === "tool" || partsOf(message.content).some((part) => part.type === "image" || !isBlank(part.text))
  );
}

function settingsOf(request: RunRequest): RunSettings {
  const { retries = DEFAULT_RETRIES, recovery = "fail", track_costs = true, include_raw = false, max_cost } = request;
  if (max_cost !== undefined && !track_costs) throw invalid("max_cost needs prices, so track_costs cannot be false.");
  const timeouts = { ...DEFAULT_TIMEOUTS, ...request.timeouts };
  const { cancel_after_disconnect_ms } = request;
  return { retries, recovery, track_costs, include_raw, max_cost, timeouts, cancel_after_disconnect_ms };
}

/** The request's own fallbacks replace an alias's, which replace the default ones. */
function targetsOf(
  request: RunRequest,
  own: TargetInput[] | undefined,
  config: Config,
  env: WeirEnv,
): RunPlan["targets"] {
  if (request.model === undefined) throw invalid('model is required, like "openai/gpt-4o-mini" or "demo/echo".');
  const resolve = (input: TargetInput): Target[] =>
    resolveTargets(config, input, (provider) => !missingCredentials(provider, env));
  const [first, ...aliased] = resolve(request.model) as RunPlan["targets"];
  const fallbacks = own === undefined && aliased.length > 0 ? aliased : (request.fallbacks ?? []).flatMap(resolve);
  if (fallbacks.length > MAX_FALLBACKS) {
    throw invalid(`fallbacks, with those of its aliases, is over the limit of ${MAX_FALLBACKS} items.`);
  }
  return [first, ...fallbacks];
}

function checkTarget({ provider: name, model }: Target, prompt: Prompt, config: Config, env: WeirEnv): void {
  const provider = findProvider(config, name) as Provider;
  const missing = missingCredentials(provider, env);
  if (missing) throw new Refusal("not_configured", `The provider "${name}" has no usable key. ${missing}`);
  const refusal = refusalOf(provider, model, prompt);
  if (refusal) throw invalid(`${name}/${model} cannot take this request: ${refusal}.`);
}
