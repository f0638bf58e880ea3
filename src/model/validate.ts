import * as z from "zod/mini";
import { asObject, isObject, type JsonObject, LongInteger, own } from "./json.ts";
import { MAX_JSON_DEPTH } from "./limits.ts";
import { asAmount } from "./money.ts";
import { excerpt, nearest, quote } from "./text.ts";

/** Gives a schema its description in the OpenAPI document. */
export function described<Schema extends z.ZodMiniType>(description: string, schema: Schema): Schema {
  return schema.check(z.describe(description));
}

export function whole(min: number, max: number = Number.MAX_SAFE_INTEGER): z.ZodMiniNumberFormat {
  return z.int().check(z.gte(min), z.lte(max));
}

export const name = z.string().check(z.trim(), z.minLength(1), z.maxLength(512));

export const catalogName = name.check(
  z.regex(/^[\w.-]+\/\S/, 'must be a model of the catalogue, like "openai/gpt-5.4"'),
);

const ID = /^(?!\.+$)[A-Za-z0-9._:-]{1,128}$/;
export const id = z.string().check(z.regex(ID, "must be 1 to 128 of A-Z a-z 0-9 . _ : - and not dots alone"));

/** Passed on as it came: a copy would cost memory, and lose a key named `__proto__`. */
export const jsonObject = z
  .unknown()
  .check(z.refine(isObject, "must be a JSON object"), z.meta({ type: "object" })) as JsonObjectSchema;

type JsonObjectSchema = z.ZodMiniType<JsonObject, JsonObject>;

export const amount = z.pipe(
  z
    .union([z.string(), z.number()])
    .check(z.refine((value) => asAmount(value) !== undefined, 'must be a decimal amount of 0 or more, like "0.25"')),
  z.transform((value) => asAmount(value) as string),
);

type Issue = z.core.$ZodIssue;
type Path = readonly PropertyKey[];

/** Fields that contain the caller's own JSON, which is passed on as it is. */
const OPAQUE_FIELD = /^(?:seed|metadata|options|parameters|(?:response_)?schema|reasoning_details|provider_tools)$/;

/** What other APIs call Weir's fields. */
const SYNONYMS: Record<string, string> = {
  max_completion_tokens: "max_tokens",
  max_output_tokens: "max_tokens",
  stop_sequences: "stop",
  response_format: "response_schema",
  instructions: "system",
  system_prompt: "system",
  input: "prompt",
  input_schema: "parameters",
  image_url: "url",
  conversation_id: "conversation",
  run_id: "id",
  max_retries: "retries",
  api_key: "api_key_env",
};

/** Removes the fields that are null, which in a request means absent. Weir's own fields get plain numbers. */
export function withoutNulls(value: unknown): unknown {
  if (value instanceof LongInteger) return Number(value.digits);
  if (Array.isArray(value)) return value.map(withoutNulls);
  if (!isObject(value)) return value;
  const present = Object.entries(value).filter(([, field]) => field !== null);
  return Object.fromEntries(present.map(([key, field]) => [key, OPAQUE_FIELD.test(key) ? field : withoutNulls(field)]));
}

/** Whether JSON is nested past the limit. It looks no deeper than that, so any value is safe to ask about. */
export function isTooDeep(value: unknown, allowance: number = MAX_JSON_DEPTH): boolean {
  if (typeof value !== "object" || value === null) return false;
  return (
    allowance === 0 ||
    (Array.isArray(value) ? value : Object.values(value)).some((each) => isTooDeep(each, allowance - 1))
  );
}

/** Parses a value, or throws what `refuse` makes of a sentence that names the first wrong field. */
export function validate<Schema extends z.ZodMiniType>(
  schema: Schema,
  value: unknown,
  refuse: (problem: string) => Error,
  root: Path = [],
): z.output<Schema> {
  // Stopping at the first fault keeps a list of thousands from making thousands of issues.
  const result = schema.safeParse(value, { abortEarly: true } as object);
  if (result.success) return result.data;
  // Slower, so only once something is wrong: this pass records each issue's input and the fields that were possible.
  const options = { reportInput: true, error: knownFields, abortEarly: countDown(value, 2000) < 0 };
  throw refuse(explain(schema.safeParse(value, options).error?.issues ?? [], root));
}

/** Counts a value's parts down from `allowance`, and no further. */
function countDown(value: unknown, allowance: number): number {
  let left = allowance - 1;
  if (typeof value !== "object" || value === null) return left;
  for (const each of Object.values(value)) if (left >= 0) left = countDown(each, left);
  return left;
}

function knownFields(issue: z.core.$ZodRawIssue): string | undefined {
  if (issue.code !== "unrecognized_keys") return undefined;
  return Object.keys(asObject(asObject(issue.inst?._zod.def).shape)).join(" ");
}

function explain(issues: readonly Issue[], base: Path): string {
  // A misspelt field is often the reason why a required one is missing.
  const issue = issues.find(({ code }) => code === "unrecognized_keys") ?? issues[0];
  if (!issue) return `${show(base)} is not valid.`;
  const path = [...base, ...issue.path];
  if (issue.code === "unrecognized_keys") return unknownField(path, issue.keys[0] ?? "", issue.message.split(" "));
  if (issue.code === "invalid_key") return explain(issue.issues, path);
  if (issue.code === "invalid_union") {
    const meant = issue.errors.find((branch) => !branch.some(isWrongKind));
    if (meant) return explain(meant, path);
  }
  return `${show(path)} ${requirement(issue)}.`;
}

function isWrongKind(issue: Issue): boolean {
  return issue.path.length === 0 && (issue.code === "invalid_type" || issue.code === "invalid_value");
}

function unknownField(path: Path, key: string, known: string[]): string {
  const synonym = own(SYNONYMS, key);
  const near = synonym && known.includes(synonym) ? synonym : nearest(key, known);
  const advice = near ? `Did you mean "${near}"?` : `The fields here are: ${known.join(", ")}.`;
  return `Unknown field ${quote(key)}${path.length > 0 ? ` in ${show(path)}` : ""}. ${advice}`;
}

function requirement(issue: Issue): string {
  if (issue.input === undefined) return "is required";
  switch (issue.code) {
    case "invalid_type":
      return `must be ${expectation(issue)}, not ${describeKind(issue.input)}`;
    case "invalid_value":
      return `must be ${expectation(issue)}`;
    case "invalid_union": {
      const { options } = asObject(issue);
      if (Array.isArray(options)) return `must be ${choices(options)}`;
      return `must be ${issue.errors.flatMap((branch) => branch.filter(isWrongKind).map(expectation)).join(" or ")}`;
    }
    case "too_big":
      if (issue.origin === "array") return `is over the limit of ${issue.maximum.toLocaleString("en-US")} items`;
      return `must be at most ${issue.maximum}${issue.origin === "string" ? " characters long" : ""}`;
    case "too_small":
      return ["array", "string"].includes(issue.origin) ? "must not be empty" : `must be at least ${issue.minimum}`;
    default:
      return issue.message;
  }
}

function expectation(issue: Issue): string {
  if (issue.code === "invalid_value") return choices(issue.values);
  const expected = issue.code === "invalid_type" ? issue.expected : "value";
  const words = { int: "a whole number", boolean: "true or false", array: "a list", object: "an object" };
  return own(words, expected === "record" ? "object" : expected) ?? `a ${expected}`;
}

function choices(values: readonly unknown[]): string {
  const listed = values.map((value) => JSON.stringify(value)).join(", ");
  return values.length > 1 ? `one of ${listed}` : listed;
}

function describeKind(value: unknown): string {
  if (Array.isArray(value)) return "a list";
  if (typeof value === "string") return "a string";
  return isObject(value) ? "an object" : String(value);
}

function show(path: Path): string {
  const steps = path.map((step) => (typeof step === "number" ? `[${step}]` : `.${excerpt(String(step), 80)}`));
  return steps.join("").replace(/^\./, "") || "The body";
}
