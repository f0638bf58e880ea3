import type { Grant } from "../model/api/account.ts";
import { forbidden, invalid } from "../model/errors.ts";
import { asArray, asObject, asObjects, asString, isObject, type JsonObject, own } from "../model/json.ts";
import { quote } from "../model/text.ts";
import type { FieldTable, ForwardedRequest } from "./context.ts";

// Top-level fields, by their plain names.

/** Weir reads these in one spelling, and a server that ignores case would take another instead. */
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

const OPEN_HEADERS = /^(?:anthropic-(?:beta|version|dangerous-direct-browser-access)|openai-beta)$/;

/** Refuses by name what would take a forwarded request past a grant, or past a ceiling on its cost. */
export function checkForwarded(forward: ForwardedRequest, grant: Grant | undefined, hasMaxCost: boolean): void {
  const set = Object.entries(forward.body).filter(([, value]) => isSet(value));
  if (hasMaxCost || grant?.budget) {
    const [dear] = set.find(([field, value]) => isDearer(forward.table, field, value)) ?? [];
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
  for (const { label, grantedAs, picksModel } of listProviderTools(forward.body)) {
    needs(grantedAs, label);
    if (picksModel && isHeldToModels) refuse(label, "picks another model");
  }
  const stored = findReference({ ...forward.body, type: undefined });
  if (stored) refuse(stored, "reads what the provider has stored");
  const header = Object.keys(forward.headers).find((name) => !OPEN_HEADERS.test(name));
  if (header) refuse(`the header ${header}`, "can change whose account is used");
}

/** Whether some items of a history name stored data, or add a tool that the provider runs. */
export function needsGrant(items: JsonObject[]): boolean {
  return findReference(items) !== undefined || listProviderTools({ messages: items }).length > 0;
}

/** Clients send null, false and empty lists for what they do not use. */
function isSet(value: unknown): boolean {
  return Array.isArray(value) ? value.length > 0 : value !== undefined && value !== null && value !== false;
}

function isDearer({ limits, allowsZeroLimit }: FieldTable, field: string, value: unknown): boolean {
  const name = plainName(field);
  if (limits.includes(field)) return value === 0 && !allowsZeroLimit;
  return own(DEARER, name)?.(value) || OTHER_LIMITS.test(name);
}

/** Tools that the caller runs, and that therefore cost only their tokens. */
const CALLERS_TOOL =
  /^(?:function|custom|namespace|local_shell|apply_patch|tool_search\w*|computer\w*|(?:bash|text_editor|memory|browser_toolset)_\d+)$/;

/** Any other search, such as of files or collections, reads what the provider has stored. */
const WEB_SEARCH = /(?:web|google|browser|live|\bx)_?search/i;

/** Gemini's tools have no type: each is a field, which can stand beside a function. */
const UNTYPED_TOOL = /search|^(?:urlcontext|codeexecution|googlemaps|retrieval)$/;

/** A tool that the provider runs. */
interface ProviderRunTool {
  label: string;
  /** The name that a grant's `tools` must have. */
  grantedAs: string;
  picksModel: boolean;
}

function listProviderTools(body: JsonObject): ProviderRunTool[] {
  return listTools(body).flatMap((tool) => {
    const type = asString(tool.type);
    const isLocalShell = type === "shell" && (asObject(tool.environment).type ?? "local") === "local";
    const isClientsVideo = type === "video_read" && tool.execution === "client";
    const isCallers = !type || CALLERS_TOOL.test(type) || isLocalShell || isClientsVideo;
    const names = isCallers ? Object.keys(tool).filter((key) => UNTYPED_TOOL.test(plainName(key))) : [type];
    const settings = { ...tool, ...asObject(tool.parameters) };
    return names.map((name) => ({
      label: `the tool ${quote(name)}`,
      grantedAs: WEB_SEARCH.test(name) ? "web_search" : name.replace(/_\d+$/, ""),
      picksModel: Object.keys(settings).some((key) => /models?$/.test(key) && settings[key]),
    }));
  });
}

/** Every definition, with those that the history adds. Names may repeat, so none hides another. */
function listTools({ tools, input, messages }: JsonObject): JsonObject[] {
  const added = [...asObjects(input), ...asObjects(messages)].flatMap((item) => [
    ...asObjects(item.tools),
    ...asObjects(asObjects(item.content).map((block) => asObject(block.tool).definition)),
  ]);
  return [...asObjects(tools), ...added].flatMap((tool) => [tool, ...asObjects(tool.tools)]);
}

const STORED_ID =
  /^(?:(?:file|vectorstore|collection|library|knowledge)ids?|container(?:id)?|(?:connector|tunnel|skill)id|cachedcontent)$/;

const LINK = /(?:ur[li]|filedata)$/;

/** Addresses that a provider opens with the operator's rights: buckets, its own uploads, and a server's disk. */
const PRIVATE_ADDRESS = /^\s*(?:(?:gs|s3|oss|ms|file|fileid):|https:\/\/generativelanguage\.googleapis\.com\/)/i;

/** Only data to a provider, whatever is in them. */
const DATA =
  /^(?:(?:input|output|json)?schema|inputexamples|arguments|(?:client)?metadata|citations|annotations|tabs)$/;

/** The first field that names something which the provider has stored. */
function findReference(value: unknown): string | undefined {
  if (Array.isArray(value)) return value.map(findReference).find(Boolean);
  if (!isObject(value)) return undefined;
  if (asObject(value.audio).id) return "audio.id";
  for (const [key, each] of Object.entries(value)) {
    const name = plainName(key);
    if (DATA.test(name) || (name === "input" && asString(value.type).endsWith("tool_use"))) continue;
    const text = asString([each].flat()[0]);
    if (text && STORED_ID.test(name)) return key;
    // Alibaba's models take a file's id as the whole text of a message.
    if (LINK.test(name) ? PRIVATE_ADDRESS.test(text) : text.startsWith("fileid://"))
      return `the address ${quote(text)}`;
    const isSchema = name === "parameters" && asObject(each).type === "object";
    const inner = isSchema ? undefined : findReference(each);
    if (inner) return inner;
  }
  return undefined;
}

/** A field's name without what some servers ignore: Go's fold its case, and Google's take it in camel case too. */
function plainName(field: string): string {
  return field.normalize("NFKC").toLowerCase().replace(/[_-]/g, "");
}
