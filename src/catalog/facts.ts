import { EFFORTS, type ReasoningEffort } from "../model/api/request.ts";
import { asArray, asCount, asObject, asObjects, asString, type JsonObject } from "../model/json.ts";

/** What a catalogue says of a model. What it does not say is absent. */
export interface ModelFacts {
  name?: string;
  context?: number;
  maxOutput?: number;
  /** Kinds, such as "text", "image" and "pdf". */
  input?: string[];
  output?: string[];
  /** When it came out, in Unix seconds. */
  released?: number;
  deprecated?: boolean;
  reasons?: boolean;
  /** The efforts that it takes; empty if it takes none. */
  efforts?: ReasoningEffort[];
  /** Thinking has a switch. */
  canStopThinking?: boolean;
  /** Thinking is set in tokens. */
  budget?: { min?: number; max?: number };
  temperature?: boolean;
  topP?: boolean;
  schema?: boolean;
  /** Only the Responses format serves it. */
  responsesOnly?: boolean;
}

export function modelsDevFacts(model: JsonObject): ModelFacts {
  const options = asObjects(model.reasoning_options);
  const option = (type: string): JsonObject | undefined => options.find((each) => each.type === type);
  const budget = option("budget_tokens");
  const { input, output } = asObject(model.modalities);
  return {
    name: asString(model.name) || undefined,
    context: asCount(asObject(model.limit).context) || undefined,
    maxOutput: asCount(asObject(model.limit).output) || undefined,
    input: kindsIn(input),
    output: kindsIn(output),
    released: Math.floor(Date.parse(asString(model.release_date)) / 1000) || undefined,
    deprecated: model.status === "deprecated" || undefined,
    reasons: flag(model.reasoning),
    efforts: Array.isArray(model.reasoning_options) ? effortsIn(option("effort")?.values) : undefined,
    canStopThinking: option("toggle") && true,
    budget: budget && { min: asCount(budget.min), max: asCount(budget.max) },
    temperature: flag(model.temperature),
    schema: flag(model.structured_output),
    responsesOnly: asObject(model.provider).shape === "responses" || undefined,
  };
}

export function openrouterFacts(model: JsonObject): ModelFacts {
  const parameters = asArray(model.supported_parameters);
  const takes = (name: string): boolean | undefined => (parameters.length > 0 ? parameters.includes(name) : undefined);
  const { input_modalities, output_modalities } = asObject(model.architecture);
  const { supported_efforts, mandatory } = asObject(model.reasoning);
  return {
    name: asString(model.name) || undefined,
    context: asCount(model.context_length) || undefined,
    input: kindsIn(input_modalities)?.map((kind) => (kind === "file" ? "pdf" : kind)),
    output: kindsIn(output_modalities),
    released: asCount(model.created) || undefined,
    deprecated:
      model.expiration_date && Date.parse(asString(model.expiration_date)) < Date.now() + 365 * 86_400_000
        ? true
        : undefined,
    reasons: model.reasoning ? true : takes("reasoning"),
    efforts: Array.isArray(supported_efforts) ? effortsIn(supported_efforts) : undefined,
    canStopThinking: typeof mandatory === "boolean" ? !mandatory : undefined,
    temperature: takes("temperature"),
    topP: takes("top_p"),
    schema: takes("structured_outputs"),
  };
}

function flag(value: unknown): boolean | undefined {
  return typeof value === "boolean" ? value : undefined;
}

function kindsIn(list: unknown): string[] | undefined {
  return asArray(list).length > 0 ? asArray(list).map(asString) : undefined;
}

function effortsIn(list: unknown): ReasoningEffort[] {
  return EFFORTS.filter((effort) => asArray(list).includes(effort));
}
