import { asArray, asObject, asString, own } from "../../model/json.ts";
/** What a field, a tool or a block can do, beyond asking the model. */
export type FieldClass =
  | "harmless"
  /** Harmless too, and whatever is inside it is only data to the provider. */
  | "data"
  | "stored"
  | "tool"
  | "model"
  | "cost"
  /** It changes whose account or data is used, or carries a further body. */
  | "account";

/** Names that are set apart by white space, under their class. */
type Names = Partial<Record<FieldClass, string>>;

type Level = "fields" | "inner" | "types";

/** A protocol's top-level `fields`, the `inner` ones at any depth, and the `types` of its tools and blocks. */
export type FieldClasses = Record<Level, Names>;

// A name that no table has is judged by its likeness to what compatible servers and proxies are known to take.
const GUESSES: Record<Level, [RegExp, FieldClass][]> = {
  fields: [
    [/^(?:api(?:base|key|version)|baseurl|extra(?:body|headers|query)|headers|userconfig|litellm.*)$/, "account"],
    [/^(?:customllmprovider|(?:aws|azure|vertex).+|organization|project|workspaceid|userprofileid)$/, "account"],
    [/^(?:billingpolicy|storagerouting|accessprograms)$/, "account"],
    [/^(?:model.+|.*fallbacks?|route|router|preset|deployment.*|engine|lora.*|provideroptions)$/, "model"],
    [/^(?:container|prompt|thread|conversation|previousresponseid|cachedcontent)$/, "stored"],
    [
      /^(?:(?:assistant|agent|conversation|thread|prompt|cache|context)id|(?:file|vectorstore|collection|library|knowledge)ids?)$/,
      "stored",
    ],
    [/^(?:plugins|mcpservers|connectors|compoundcustom|datasources|skills|multiagent|veniceparameters)$/, "tool"],
    [/^enablecodeinterpreter$|^(?!disable|usebeam).*search/, "tool"],
    [/^(?:(?:max|min)(?:new|output|gen|completion)?(?:tokens|len.*)|maxtokenstosample|(?:n|num)predict)$/, "cost"],
    [
      /^(?:generationconfig|samplingparams|options|parameters|n|bestof|ncmpl|candidatecount|numreturnsequences)$/,
      "cost",
    ],
    // A template can repeat the prompt any number of times.
    [/^(?:prediction|audio|modalities|servicetier|speed|inferencegeo|provider|chattemplate|anthropicbeta)$/, "cost"],
  ],
  inner: [
    [
      /^(?:(?:input|output|json|parametersjson|responsejson)?schema|inputexamples|arguments|args|(?:client)?metadata)$/,
      "data",
    ],
    [/^(?:citations|annotations)$/, "data"],
    [
      /^(?:(?:file|vectorstore|collection|library|knowledge)ids?|container(?:id)?|(?:connector|tunnel|skill)id|cachedcontent)$/,
      "stored",
    ],
    [/models?$/, "model"],
  ],
  types: [],
};

const isOne = (value: unknown): boolean => value === 1;

/** The values with which a field of the class "cost" costs nothing more, by its plain name. */
const USUAL_VALUES: Record<string, (value: unknown) => boolean> = {
  ...Object.fromEntries(["n", "bestof", "ncmpl", "candidatecount", "numreturnsequences"].map((name) => [name, isOne])),
  modalities: (value) => asArray(value).every((each) => each === "text"),
  servicetier: (value) => ["auto", "default", "flex", "standard_only", "on_demand"].includes(asString(value)),
  speed: (value) => value === "standard",
  inferencegeo: (value) => value === "global",
  reasoning: (value) => asObject(value).mode === undefined && asObject(value).max_tokens === undefined,
  contextmanagement: (value) => !JSON.stringify(value).includes("compact"),
  promptcacheoptions: (value) => (asObject(value).ttl ?? "30m") === "30m",
};

const indexes = new WeakMap<Names, Map<string, FieldClass>>();

/** A name's class in a table. Undefined if the table lacks it. */
export function findClass(names: Names, name: string): FieldClass | undefined {
  if (!indexes.has(names)) {
    const entries = Object.entries(names).flatMap(([kind, list]) => list.split(/\s+/).map((each) => [each, kind]));
    indexes.set(names, new Map(entries as [string, FieldClass][]));
  }
  return name ? indexes.get(names)?.get(name) : undefined;
}

/** The class that a name may have on some server. That covers other spellings of what a table restricts. */
export function guessClass(classes: FieldClasses | undefined, level: Level, name: string): FieldClass | undefined {
  const plain = plainName(name);
  const restricted = Object.entries(classes?.[level] ?? {}).filter(([kind]) => kind !== "harmless" && kind !== "data");
  const [alike] = restricted.find(([, list]) => plainName(list).split(/\s+/).includes(plain)) ?? [];
  return (alike as FieldClass | undefined) ?? GUESSES[level].find(([pattern]) => pattern.test(plain))?.[1];
}

export function isUsualValue(field: string, value: unknown): boolean {
  return own(USUAL_VALUES, plainName(field))?.(value) === true;
}

/** A name without what some servers ignore: Go's fold its case, and Google's take it in camel case too. */
export function plainName(field: string): string {
  return field.normalize("NFKC").toLowerCase().replace(/[_-]/g, "");
}
