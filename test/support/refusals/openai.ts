// What OpenAI's formats have in common.

import { fault } from "./errors.ts";
import { gptVersion } from "./facts.ts";
import { openAiStrictSchema, openAiToolSchema } from "./schemas.ts";
import { dataUrlType, given, IMAGE_TYPES, illFormed, spoken, unknownKey, words } from "./values.ts";

const EFFORTS = words("none minimal low medium high xhigh max");
const GPT_6_WITH_NONE = /^gpt-(6-sol|6-luna|6\.1-terra)/;

/** `reasons` is undefined for a name that tells nothing, such as an invented one. */
export function openAiModel(model, findFacts) {
  const version = gptVersion(model);
  const facts = findFacts("openai", model);
  const plain = version < 500 || /^gpt-4o|^gpt-5-chat/.test(model);
  const reasons = plain ? false : version >= 500 || /^o\d/.test(model) || undefined;
  const ofGpt6 = EFFORTS.filter((each) => each !== "minimal" && (each !== "none" || GPT_6_WITH_NONE.test(model)));
  return { ...facts, version, reasons, efforts: version >= 600 ? ofGpt6 : facts.efforts };
}

/** GPT-5.1 to 5.4 do not reason unless asked, and GPT-5.x samples when it does not reason. */
export function takesSampling({ reasons, version, efforts }, effort) {
  if (!reasons) return true;
  if (!(version > 500 && version < 600) || efforts?.includes("none") === false) return false;
  return effort === "none" || (!given(effort) && version <= 504);
}

export const unsupportedParameter = (rule, param, advice = "") =>
  fault(rule, `Unsupported parameter: '${param}' is not supported with this model.${advice}`, {
    param,
    code: "unsupported_parameter",
  });

export const missing = (rule, param) =>
  fault(rule, `Missing required parameter: '${param}'.`, { param, code: "missing_required_parameter" });

export const emptyArray = (rule, param) =>
  fault(
    rule,
    `Invalid '${param}': empty array. Expected an array with minimum length 1, but got an empty array instead.`,
    { param, code: "empty_array" },
  );

export function* tooLong(rule, param, value, most) {
  if (!(value?.length > most)) return;
  const [kind, one] = Array.isArray(value) ? ["array", "an array"] : ["string", "a string"];
  yield fault(
    rule,
    `Invalid '${param}': ${kind} too long. Expected ${one} with maximum length ${most}, but got ${one} with length ${value.length} instead.`,
    { param, code: `${kind}_above_max_length` },
  );
}

export function* outOfRange(param, value, least, most, kind = "decimal") {
  const [side, bound, code] =
    value > most ? ["above maximum", `<= ${most}`, "above_max"] : ["below minimum", `>= ${least}`, "below_min"];
  if (!given(value) || (value >= least && value <= most)) return;
  yield fault(
    "range",
    `Invalid '${param}': ${kind} ${side} value. Expected a value ${bound}, but got ${value} instead.`,
    {
      param,
      code: `${kind}_${code}_value`,
    },
  );
}

export function* bodyFaults(body, fields) {
  if (illFormed(body)) {
    yield fault(
      "surrogate",
      "Invalid body: failed to parse JSON value. Please check the value to ensure it is valid JSON.",
      {
        code: "invalid_json",
      },
    );
  }
  const param = unknownKey(body, fields);
  if (param) yield fault("unknown-field", `Unknown parameter: '${param}'.`, { param, code: "unknown_parameter" });
  yield* outOfRange("temperature", body.temperature, 0, 2);
  yield* outOfRange("top_p", body.top_p, 0, 1);
}

export function* effortValueFaults(param, effort) {
  if (!given(effort) || EFFORTS.includes(effort)) return;
  yield fault("effort", `Invalid value: '${effort}'. Supported values are: ${spoken(EFFORTS)}.`, {
    param,
    code: "invalid_value",
  });
}

export function* nameFaults(param, name, most = 64) {
  if (!/^[a-zA-Z0-9_-]+$/.test(name ?? "")) {
    yield fault(
      "tool-name",
      `Invalid '${param}': string does not match pattern. Expected a string that matches the pattern '^[a-zA-Z0-9_-]+$'.`,
      { param, code: "invalid_value" },
    );
  }
  yield* tooLong("tool-name-length", param, name, most);
}

export function* functionFaults(at, { name, parameters, strict }) {
  yield* nameFaults(`${at}.name`, name);
  for (const [rule, why] of [...openAiToolSchema(parameters), ...(strict ? openAiStrictSchema(parameters) : [])]) {
    yield fault(rule, `Invalid schema for function '${name}': ${why}`, {
      param: `${at}.parameters`,
      code: "invalid_function_parameters",
    });
  }
}

export function* formatFaults(param, { name, schema, strict }, code = null) {
  for (const [rule, why] of strict ? openAiStrictSchema(schema) : []) {
    yield fault(rule, `Invalid schema for response_format '${name}': ${why}`, { param, code });
  }
}

export function* imageFaults(url) {
  const type = dataUrlType(url);
  if (type === undefined || type === "image/jpg" || IMAGE_TYPES.includes(type)) return;
  yield fault(
    "media-type",
    "You uploaded an unsupported image. Please make sure your image has of one the following formats: ['png', 'jpeg', 'gif', 'webp'].",
    { code: "invalid_image_format" },
  );
}
