import type { Schema } from "@cfworker/json-schema";
import { isObject, type JsonObject, own, roundIntegers } from "../../model/json.ts";
import { quote } from "../../model/text.ts";
import { loadJsonSchema, loadPatterns } from "../../on-demand.ts";

/** About a tenth of a second. A schema can refer to its parts so that the work doubles at each level. */
const MAX_STEPS = 200_000;

/** A pattern takes time in proportion to its size and to the text's. */
const MAX_PATTERN_WORK = 20_000_000;
const MAX_PATTERNS = 500;

/** Comparing every pair, and the library's patterns for formats, are only quick for this much. */
const MAX_UNIQUE_ITEMS = 1000;
const MAX_FORMAT_LENGTH = 2000;

export const TOO_MANY_STEPS = "checking it takes too many steps";

/**
 * The innermost fault of a value, found in bounded time. Patterns run on RE2, which never backtracks. What cannot be
 * checked in linear time is added to `unchecked`.
 */
export async function checkSafely(
  given: JsonObject,
  value: unknown,
  unchecked: Set<string>,
): Promise<string | undefined> {
  const { dereference, validate, format } = await loadJsonSchema();
  const schema = roundIntegers(given) as Schema;
  const lookup = dereference(schema);
  const parts = [...new Set(Object.values(lookup))].filter((part): part is Schema => isObject(part));
  const hasPatterns = parts.some((part) => part.pattern || part.patternProperties);
  const makeMatcher = hasPatterns ? await matchers(unchecked) : undefined;
  const { keys, longestList } = survey(value);
  const added: string[] = [];
  let steps = 0;

  for (const part of parts) {
    const { pattern, patternProperties, format: named, $ref } = part;
    const matches = typeof pattern === "string" ? makeMatcher?.(pattern) : undefined;
    const isFormat = typeof named === "string" ? (named === "url" ? URL.canParse : own(format, named)) : undefined;
    if (matches || isFormat) {
      // The library has one hook for a string, so both checks go through it.
      part.format = `${[named ?? [], matches ? `pattern ${pattern}` : []].flat().join(", ")}\0${added.length}`;
      added.push(part.format);
      format[part.format] = (text) =>
        (matches?.(text) ?? true) && (text.length > MAX_FORMAT_LENGTH || (isFormat?.(text) ?? true));
    }
    part.pattern = undefined;
    if (isObject(patternProperties)) {
      // The value's keys are known, so each pattern becomes the list of those that it matches.
      const listed = Object.entries(patternProperties).map(([source, inner], at) => {
        const matching = [...keys].filter(makeMatcher?.(source) ?? Boolean).map(literal);
        return [`^(?:${matching.join("|") || "[]"})$(?:){${at}}`, inner];
      });
      part.patternProperties = Object.fromEntries(listed);
    }
    if (part.uniqueItems && longestList > MAX_UNIQUE_ITEMS) {
      part.uniqueItems = undefined;
      unchecked.add("uniqueItems");
    }
    // The library reads this once for each step.
    const counted = (): unknown => {
      if (++steps > MAX_STEPS) throw new Error(TOO_MANY_STEPS);
      return $ref;
    };
    Object.defineProperty(part, "$ref", { get: counted });
  }

  try {
    const draft = String(given.$schema).includes("draft-04") ? "4" : "2020-12";
    const error = validate(value, schema, draft, lookup).errors.at(-1);
    return error && `at ${error.instanceLocation}, ${error.error.replace(/\0\d+|\.$/g, "")}`;
  } finally {
    for (const name of added) delete format[name];
  }
}

async function matchers(unchecked: Set<string>): Promise<(source: string) => (text: string) => boolean> {
  const { RE2JS } = await loadPatterns();
  let work = 0;
  let made = 0;
  const compile = (source: string): ((text: string) => boolean) => {
    // RE2 has no lookahead, but one at the start, as zod writes for an email address, is a pattern of its own.
    const [all, sign, ahead] = /^\^\(\?([=!])((?:[^()\\]|\\.){0,200})\)/.exec(source) ?? [];
    if (all) {
      const [first, rest] = [compile(`^(?:${ahead})`), compile(`^${source.slice(all.length)}`)];
      return (text) => first(text) === (sign === "=") && rest(text);
    }
    if (++made > MAX_PATTERNS || source.length > 2000) throw new Error("too large");
    const compiled = RE2JS.compile(RE2JS.translateRegExp(source));
    return (text) => {
      work += text.length * compiled.programSize();
      if (work <= MAX_PATTERN_WORK) return compiled.test(text);
      throw new Error("too long");
    };
  };
  return (source) => {
    let test: ((text: string) => boolean) | undefined;
    return (text) => {
      try {
        test ??= compile(source);
        return test(text);
      } catch {
        unchecked.add(`the pattern ${quote(source)}`);
        test = () => true;
        return true;
      }
    };
  };
}

type Survey = { keys: Set<string>; longestList: number };

function survey(value: unknown, found: Survey = { keys: new Set(), longestList: 0 }): Survey {
  if (Array.isArray(value)) found.longestList = Math.max(found.longestList, value.length);
  else if (isObject(value)) for (const key of Object.keys(value)) found.keys.add(key);
  if (typeof value === "object" && value !== null) for (const each of Object.values(value)) survey(each, found);
  return found;
}

function literal(text: string): string {
  return text.replace(/[\\^$.*+?()[\]{}|/]/g, "\\$&");
}
