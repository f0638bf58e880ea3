import type { Grant } from "../../model/api/account.ts";
import { invalid } from "../../model/errors.ts";
import { asArray, asObject, asString, own } from "../../model/json.ts";
import type { Api, Forward } from "../../model/prompt.ts";
import { providerToolsIn } from "./forwarded-tools.ts";
import { forbidden } from "./grants.ts";
import { plainName } from "./plain-name.ts";
import { storedReferenceIn } from "./stored-references.ts";

// Top-level fields, by their plain names.

/** Weir reads these in one spelling, and a server that ignores case would take another in its place. */
const READ_BY_WEIR = ["model", "messages", "input", "system", "instructions", "tools", "stream", "stream_options"];

/** A proxy behind Weir takes another address or account from these, or a further body that is not checked. */
const REDIRECTS =
  /^(?:api(?:base|key|version)|baseurl|extra(?:body|headers|query)|headers|userconfig|litellm.*|customllmprovider|(?:aws|azure|vertex).+|organization|project|workspaceid|userprofileid|billingpolicy|storagerouting)$/;
const PICKS_MODEL = /^(?:model.+|.*fallbacks?|route|router|preset|deployment.*|engine|lora.*|provideroptions)$/;
const RUNS_TOOL =
  /^(?:plugins|mcpservers|connectors|compoundcustom|datasources|skills|multiagent|veniceparameters|enablecodeinterpreter)$/;
const SEARCHES = /^(?!disable|usebeam).*search/;
const READS_STORED =
  /^(?:container|prompt|thread|previousresponseid|(?:assistant|agent|conversation|thread|prompt|cache|context)id)$/;

/** What makes a call cost more than its token limit at its listed prices says. */
const OTHER_LIMITS =
  /^(?:(?:max|min)(?:new|output|gen|completion)?(?:tokens|len.*)|maxtokenstosample|(?:n|num)predict|generationconfig|samplingparams|options|parameters)$/;
const isSeveral = (value: unknown): boolean => value !== 1;
const DEARER: Record<string, (value: unknown) => boolean> = {
  n: isSeveral,
  bestof: isSeveral,
  ncmpl: isSeveral,
  candidatecount: isSeveral,
  numreturnsequences: isSeveral,
  prediction: () => true,
  audio: () => true,
  modalities: (value) => asArray(value).some((each) => each !== "text"),
  servicetier: (value) => !["auto", "default", "flex", "standard_only", "on_demand"].includes(asString(value)),
  speed: (value) => value !== "standard",
  inferencegeo: (value) => value !== "global",
  provider: () => true,
  reasoning: (value) => asObject(value).mode !== undefined || asObject(value).max_tokens !== undefined,
  contextmanagement: (value) => JSON.stringify(value).includes("compact"),
  promptcacheoptions: (value) => (asObject(value).ttl ?? "30m") !== "30m",
  // A template can repeat the prompt any number of times.
  chattemplate: () => true,
};

const LIMITS: Record<Api, string[]> = {
  chat: ["max_tokens", "max_completion_tokens"],
  responses: ["max_output_tokens"],
  messages: ["max_tokens"],
};

const OPEN_HEADERS = /^(?:anthropic-(?:beta|version|dangerous-direct-browser-access)|openai-beta)$/;

/** Refuses by name what would take a forwarded request past a grant, or past a ceiling on its cost. */
export function checkForwarded(forward: Forward, grant: Grant | undefined, hasMaxCost: boolean): void {
  const set = Object.entries(forward.body).filter(([, value]) => isSet(value));
  if (hasMaxCost || grant?.budget) {
    const [dear] = set.find(([field, value]) => isDearer(forward.api, field, value)) ?? [];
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
  const isHeldToModels = Boolean(grant.models || grant.budget);
  for (const field of Object.keys(forward.body)) {
    const usual = READ_BY_WEIR.find((each) => plainName(each) === plainName(field));
    if (usual && usual !== field) refuse(field, `some providers read as ${usual}`);
  }
  for (const [field] of set) {
    const name = plainName(field);
    if (REDIRECTS.test(name)) refuse(field, "can change whose account or data is used");
    else if (PICKS_MODEL.test(name) && isHeldToModels) refuse(field, "can pick another model");
    else if (READS_STORED.test(name)) refuse(field, "reads what the provider has stored");
    else if (RUNS_TOOL.test(name)) needs(field, field);
    else if (SEARCHES.test(name)) needs("web_search", field);
  }
  for (const { label, grantedAs, picksModel } of providerToolsIn(forward.body)) {
    needs(grantedAs, label);
    if (picksModel && isHeldToModels) refuse(label, "picks another model");
  }
  const stored = storedReferenceIn(forward.body);
  if (stored) refuse(stored, "reads what the provider has stored");
  const header = Object.keys(forward.headers).find((name) => !OPEN_HEADERS.test(name));
  if (header) refuse(`the header ${header}`, "can change whose account is used");
}

/** Clients send null, false and empty lists for what they do not use. */
function isSet(value: unknown): boolean {
  return Array.isArray(value) ? value.length > 0 : value !== undefined && value !== null && value !== false;
}

function isDearer(api: Api, field: string, value: unknown): boolean {
  const name = plainName(field);
  // Some servers read a limit of 0 as none. To Anthropic it means only filling the cache.
  if (LIMITS[api].includes(field)) return value === 0 && api !== "messages";
  return own(DEARER, name)?.(value) || OTHER_LIMITS.test(name);
}
