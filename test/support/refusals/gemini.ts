import { fault } from "./errors.ts";
import { geminiVersion, lacksInput } from "./facts.ts";
import { subschemas } from "./schemas.ts";
import { given, isMap, list, words } from "./values.ts";

const FIELDS = words(`model contents systemInstruction generationConfig tools toolConfig safetySettings cachedContent
  labels modelArmorConfig serviceTier store`);
const CONFIG = words(`candidateCount stopSequences maxOutputTokens temperature topP topK seed presencePenalty
  frequencyPenalty logprobs responseLogprobs responseMimeType responseSchema responseJsonSchema responseModalities
  responseFormat thinkingConfig speechConfig imageConfig mediaResolution audioTimestamp enableEnhancedCivicAnswers`);
// `parameters` and `responseSchema` are a subset of OpenAPI. The fields that end in JsonSchema take anything.
const NOT_OPENAPI = words(
  "$schema $ref $defs additionalProperties const exclusiveMinimum exclusiveMaximum propertyNames",
);
const MEDIA =
  /^(image\/(png|jpe?g|webp|gif|heic|heif|avif)|(audio|video|text)\/.*|application\/(pdf|json|rtf|x-.*script))/;

const camel = (key) => key.replace(/_(\w)/g, (_, letter) => letter.toUpperCase());
/** Google reads a field's name in either case. */
const read = (object) => Object.fromEntries(Object.entries(object ?? {}).map(([key, value]) => [camel(key), value]));

const unknown = (rule, name, at) =>
  fault(rule, `Invalid JSON payload received. Unknown name "${name}"${at ? ` at '${at}'` : ""}: Cannot find field.`);
const invalid = (rule, at, why) => fault(rule, `* GenerateContentRequest.${at}: ${why}\n`);

export function* geminiFaults({ model, body: raw, findFacts }) {
  const body = read(raw);
  const config = read(body.generationConfig);
  for (const key of Object.keys(raw)) if (!FIELDS.includes(camel(key))) yield unknown("unknown-field", key);
  for (const key of Object.keys(body.generationConfig ?? {})) {
    if (!CONFIG.includes(camel(key))) yield unknown("unknown-field", key, "generation_config");
  }
  if (config.temperature < 0 || config.temperature > 2) {
    yield invalid("range", "generation_config.temperature", "temperature must be in the range [0.0, 2.0].");
  }
  if (list(config.stopSequences).length > 5) {
    yield invalid("stop-count", "generation_config.stop_sequences", "the number of stop_sequences must not exceed 5.");
  }
  const functions = [body.tools ?? []].flat().flatMap((tool) => list(read(tool).functionDeclarations));
  for (const [n, { name, parameters }] of functions.entries()) {
    const at = `tools[0].function_declarations[${n}]`;
    if (!/^[a-zA-Z_][\w.:-]{0,127}$/.test(name ?? "")) {
      yield invalid(
        "tool-name",
        `${at}.name`,
        "Invalid function name. Must start with a letter or an underscore. Must be alphameric (a-z, A-Z, 0-9), underscores (_), dots (.), colons (:), or dashes (-), with a maximum length of 128.",
      );
    }
    yield* openApiFaults(parameters, `${at}.parameters`);
  }
  yield* openApiFaults(config.responseSchema, "generation_config.response_schema");
  const contents = turnsOf(list(body.contents));
  yield* contentFaults(contents);
  const facts = findFacts("google", model);
  yield* modelFaults(model, facts, contents, config, functions.length > 0);
  yield* thinkingFaults(model, facts, read(config.thinkingConfig));
}

/** Contents of one role in a row are one turn. An empty one is kept apart, to be refused. */
function turnsOf(contents) {
  const turns = [];
  for (const { role, parts: raw } of contents) {
    const parts = [raw ?? []].flat().map(read);
    const last = turns.at(-1);
    if (last?.parts.length > 0 && parts.length > 0 && last.role === role) last.parts.push(...parts);
    else turns.push({ role, parts });
  }
  return turns;
}

function* openApiFaults(schema, at) {
  for (const [node] of subschemas(schema)) {
    const key = NOT_OPENAPI.find((each) => given(node[each]));
    if (key) yield unknown("schema-keyword", key, at);
  }
}

function* contentFaults(contents) {
  if (contents.length === 0) yield invalid("no-messages", "contents", "contents is not specified");
  const count = (content, kind) => list(content?.parts).filter((part) => part[kind]).length;
  for (const [n, content] of contents.entries()) {
    if (content.role && !["user", "model", "function"].includes(content.role)) {
      yield fault("role", "Please use a valid role: user, model.");
    }
    if (content.parts.length === 0)
      yield invalid("empty-message", `contents[${n}].parts`, "contents.parts must not be empty.");
    for (const [p, part] of content.parts.entries()) {
      if (Object.keys(part).length === 0) {
        yield invalid(
          "empty-text",
          `contents[${n}].parts[${p}].data`,
          "required oneof field 'data' must have one initialized field",
        );
      }
      const response = part.functionResponse?.response;
      if (given(response) && !isMap(response)) {
        yield fault(
          "result-not-object",
          `Invalid value at 'contents[${n}].parts[${p}].function_response.response' (type.googleapis.com/google.protobuf.Struct), ${JSON.stringify(response)}`,
        );
      }
      const type = read(part.inlineData).mimeType;
      if (type && !MEDIA.test(type)) yield fault("media-type", `Unsupported MIME type: ${type}`);
    }
    const before = contents[n - 1];
    const [asked, answered] = [count(before, "functionCall"), count(content, "functionResponse")];
    if (count(content, "functionCall") > 0 && !before) {
      yield fault(
        "role-order",
        "Please ensure that function call turn comes immediately after a user turn or after a function response turn.",
      );
    }
    if (answered > 0 && asked === 0 && count(before, "functionResponse") === 0) {
      yield fault(
        "orphan-result",
        "Please ensure that function response turn comes immediately after a function call turn.",
      );
    }
    if (asked > 0 && answered !== asked) {
      yield fault(
        "unanswered-call",
        "Please ensure that the number of function response parts is equal to the number of function call parts of the function call turn.",
      );
    }
  }
}

function* modelFaults(model, facts, contents, config, hasFunctions) {
  const version = geminiVersion(model);
  if (hasFunctions && facts.tools === false)
    yield fault("no-tools", `Function calling is not enabled for models/${model}`);
  if (hasFunctions && version < 300 && config.responseMimeType === "application/json") {
    yield fault("schema-with-tools", "Function calling with a response mime type: 'application/json' is unsupported");
  }
  for (const part of contents.flatMap(({ parts }) => parts)) {
    const kind = /^(image|audio)\//.exec(read(part.inlineData).mimeType)?.[1];
    if (!kind || !lacksInput(facts, kind)) continue;
    yield fault(
      "input-kind",
      `${kind === "image" ? "Image" : "Audio"} input modality is not enabled for models/${model}`,
    );
  }
  if (version >= 306 && contents.at(-1)?.role === "model") {
    yield fault("prefill", "Requests ending with a model turn are not supported.");
  }
  // Signatures are checked only since the user last spoke, and only on the first call of each step.
  const spoke = contents.findLastIndex(({ role, parts }) => role !== "model" && parts.some((part) => given(part.text)));
  for (const [n, { parts }] of version >= 300 ? contents.entries() : []) {
    const first = parts.find((part) => part.functionCall);
    if (n < spoke || !first || first.thoughtSignature) continue;
    yield fault(
      "thinking-unsigned",
      `Function call is missing a thought_signature in functionCall parts. This is required for tools to work correctly, and missing thought_signature may lead to degraded model performance. Additional data, function call \`default_api:${first.functionCall.name}\` , position ${n + 1}. Please refer to https://ai.google.dev/gemini-api/docs/thought-signatures for more details.`,
    );
  }
}

function* thinkingFaults(model, facts, { thinkingLevel, thinkingBudget: budget }) {
  const version = geminiVersion(model);
  const level = thinkingLevel?.toLowerCase();
  if (level && given(budget)) {
    yield fault("level-with-budget", "You can only set only one of thinking budget and thinking level.");
  }
  if (level && !words("thinking_level_unspecified minimal low medium high xhigh").includes(level)) {
    yield fault(
      "effort",
      `Invalid value at 'generation_config.thinking_config.thinking_level' (type.googleapis.com/google.ai.generativelanguage.v1beta.ThinkingConfig.ThinkingLevel), "${thinkingLevel}"`,
    );
  }
  if ((level || budget) && facts.reasons === false)
    yield fault("no-reasoning", "Thinking is not supported by this model.");
  if (level && version < 300) yield fault("no-effort", "Thinking level is not supported for this model.");
  if (level && (facts.efforts?.includes(level) === false || (level === "minimal" && version >= 307))) {
    yield fault(
      "effort",
      `Thinking level ${level.toUpperCase()} is not supported for this model. Please retry with other thinking level.`,
    );
  }
  if (budget === 0 && version >= 205 && /-pro\b/.test(model)) {
    yield fault("thinking-mandatory", "Budget 0 is invalid. This model only works in thinking mode.");
  }
  // An alias such as gemini-flash-latest may have moved on to a model with another range.
  const { min, max } = (version && facts.budget) || {};
  if (budget > 0 && (budget < min || budget > max)) {
    yield fault(
      "thinking-budget",
      `The thinking budget ${budget} is invalid. Please choose a value between ${min} and ${max}.`,
    );
  }
}
