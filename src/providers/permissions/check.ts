import { SESSION_HEADERS } from "../../model/agent.ts";
import type { ApiError } from "../../model/errors.ts";
import { forbidden, invalid } from "../../model/errors.ts";
import type { JsonObject } from "../../model/json.ts";
import { asArray, asObject, asString, isObject, saysSomething } from "../../model/json.ts";
import type { Permissions } from "../../model/prompt.ts";
import { quote } from "../../model/text.ts";
import type { FieldClass, FieldClasses } from "./classes.ts";
import { findClass, guessClass, isUsualValue, plainName } from "./classes.ts";

/** Weir reads these in one spelling, and a server that ignores case would take another instead. */
const READ_BY_WEIR = ["model", "messages", "input", "system", "instructions", "tools", "stream", "stream_options"];

/** The same inside a message, a block or a tool. */
const READ_INSIDE = ["role", "type", "id", "tools", "definition", "content"];

const OPEN_HEADERS = /^(?:anthropic-(?:beta|version|dangerous-direct-browser-access)|openai-beta)$/;

/** Tools that the caller runs, and that therefore cost only their tokens. */
const CALLERS_TOOL =
  /^(?:function|custom|namespace|local_shell|apply_patch|tool_search\w*|computer\w*|(?:bash|text_editor|memory|browser_toolset)_\d+)$/;

/** Any other search, such as of files or collections, reads what the provider has stored. */
const WEB_SEARCH = /(?:web|google|browser|live|\bx)_?search/i;

/** Gemini's tools have no type: each is a field, which can stand beside a function. */
const UNTYPED_TOOL = /search|^(?:urlcontext|codeexecution|googlemaps|retrieval)$/;

const LINK = /(?:ur[li]|filedata)$/;

/** A provider opens any other scheme with the operator's rights: buckets, its own uploads, and a server's disk. */
const PRIVATE_ADDRESS =
  /^\s*(?:(?!https?:|data:)[a-z][a-z\d+.-]{0,15}:|https?:\/\/(?:[^/]*@)?generativelanguage\.googleapis\.com\b)/i;

/** A path on the server's disk. A JPEG in base64 begins with a slash too. */
const LOCAL_PATH = /^\s*(?!\/9j\/)[./~\\]/;

const READS_STORED = "reads what the provider has stored";

export interface Rules extends Permissions {
  /** Absent for a format whose top level only Weir writes. */
  classes: FieldClasses | undefined;
  /** The fields that have the token limit. */
  limits: readonly string[];
  allowsZeroLimit?: boolean;
  knownFields: readonly string[];
  /** The one system prompt that the body may have, if that is pinned. */
  system: string | undefined;
}

export interface Checked {
  /** The body, without what `onlyKnown` leaves out. */
  body: JsonObject;
  leftOut: string[];
  refusal?: ApiError;
}

/** The one check of what a caller may send. It reads a request as it leaves, in any format. */
export function checkRequest(body: JsonObject, headers: Record<string, string>, rules: Rules): Checked {
  const check = new Check(rules);
  const kept = check.readBody(body);
  const header =
    rules.grant && Object.keys(headers).find((name) => !OPEN_HEADERS.test(name) && !SESSION_HEADERS.test(name));
  if (header) check.refuse(`the header ${header}`, "can change whose account is used");
  return { body: kept, leftOut: [...check.leftOut], refusal: check.refusal };
}

/** Whether the same check lets some messages, or a provider's block, be part of a history. */
export function allowsInHistory(items: unknown[], rules: Rules): boolean {
  const check = new Check(rules);
  check.read(items, "input");
  return check.systems.length === 0 && !check.refusal;
}

class Check {
  readonly leftOut = new Set<string>();
  /** The texts that a model would read as its system prompt. Only gathered if that is pinned. */
  readonly systems: string[] = [];
  refusal: ApiError | undefined;
  readonly #rules: Rules;

  constructor(rules: Rules) {
    this.#rules = rules;
  }

  readBody(body: JsonObject): JsonObject {
    const { grant, classes, system } = this.#rules;
    const fields = Object.entries(body).flatMap(([field, value]) => {
      // Ollama has a schema in its `format`.
      const kind = classes ? this.#judgeField(field, value) : field === "format" ? "data" : "harmless";
      if (grant && /^(?:system(?:Instruction)?|instructions)$/.test(field)) this.#addSystem(value);
      if (!kind && grant?.onlyKnown) return this.#leaveOut(field, value);
      return [[field, grant && kind !== "data" ? this.read(value, field) : value]];
    });
    if (this.systems.length > 1 || this.systems.some((text) => text !== system?.trim()))
      this.refuse("a system prompt", "is set by the key or token itself");
    return Object.fromEntries(fields);
  }

  /** A value that stands under `key`, without what is left out. Undefined if all of it is. */
  read(value: unknown, key: string, inTool: boolean = false): unknown {
    if (Array.isArray(value))
      return value.map((each) => this.read(each, key, inTool)).filter((each) => each !== undefined);
    if (typeof value === "string" && isPrivateAddress(value, key))
      this.refuse(`the address ${quote(value)}`, READS_STORED);
    if (!isObject(value)) return value;

    const kind = this.#judgeObject(value, key);
    if (!kind && this.#dropsUnknown) return void this.#leaveOut(asString(value.type), value);
    const fields = Object.entries(value).flatMap(([field, each]) => {
      const fieldKind = this.#judgeInner(value, field, inTool || kind === "tool");
      if (!fieldKind && this.#dropsUnknown && !inTool && kind !== "tool")
        return this.#leaveOut(`${key}.${field}`, each);
      return [[field, fieldKind === "data" ? each : this.read(each, field, inTool || kind === "tool")]];
    });
    return Object.fromEntries(fields);
  }

  refuse(what: string, why: string): void {
    this.refusal ??= forbidden(`This key or token cannot send ${what}, which ${why}.`);
  }

  get #dropsUnknown(): boolean {
    return this.#rules.grant?.onlyKnown === true && this.#rules.classes !== undefined;
  }

  #judgeField(field: string, value: unknown): FieldClass | undefined {
    const { grant, classes, costLimit, limits, allowsZeroLimit, knownFields } = this.#rules;
    this.#checkSpelling(field, READ_BY_WEIR);
    const listed = classes && findClass(classes.fields, field);
    const kind = listed ?? (knownFields.includes(field) ? "data" : guessClass(classes, "fields", field));
    // Some servers read a limit of 0 as none.
    const isDear = limits.includes(field)
      ? value === 0 && !allowsZeroLimit
      : kind === "cost" && !isUsualValue(field, value);
    // Clients send null, false and empty lists for what they do not use.
    if (Array.isArray(value) ? value.length === 0 : (value ?? false) === false) return kind;
    if (isDear && costLimit) {
      const message = `${field} could make the answer cost more than ${costLimit} can hold it to.`;
      this.refusal ??= costLimit === "max_cost" ? invalid(message) : forbidden(message);
    }
    if (!grant) return kind;
    const isWebPlugin = field === "plugins" && asArray(value).every((each) => JSON.stringify(each) === '{"id":"web"}');
    if (kind === "account") this.refuse(field, "can change whose account or data is used");
    if (kind === "model" && grant.isHeldToModels) this.refuse(field, "can pick another model");
    if (kind === "stored" && !grant.storedIds?.includes(value as string)) this.refuse(field, READS_STORED);
    if (kind === "tool" && !(isWebPlugin && grant.tools.includes("web_search")))
      this.#needTool(/search/i.test(field) ? "web_search" : field, field);
    return kind;
  }

  /** Judges a message, a block or a tool as a whole. Undefined if its type is unknown. */
  #judgeObject(object: JsonObject, key: string): FieldClass | undefined {
    const { classes, grant } = this.#rules;
    const { role, id, environment, execution } = object;
    const type = asString(object.type);
    // A server's template may print a role as it is, line breaks and all.
    const isOddRole = role !== undefined && /^(?:messages|input)$/.test(key) && !/^[a-z_]+$/i.test(asString(role));
    if (isOddRole || [role, type].some((word) => /^\s*(?:system|developer)\s*$/i.test(asString(word))))
      this.#addSystem(object, true);
    if ((key === "input" || key === "item") && namesStoredItem(object) && !grant?.storedIds?.includes(id as string))
      this.refuse(`the item ${quote(asString(id))}`, READS_STORED);
    if (key === "audio" && id) this.refuse("audio.id", READS_STORED);
    const listed = type ? classes && findClass(classes.types, type) : "harmless";

    const isTool = key === "tools" || key === "definition";
    const untyped = isTool && (!type || CALLERS_TOOL.test(type)) ? Object.keys(object) : [];
    for (const field of untyped) if (UNTYPED_TOOL.test(plainName(field))) this.#needHosted(field);
    // A block's `caller` names the tool that made it, and starts none.
    if (key === "caller") return "harmless";
    const isLocal =
      (type === "shell" && (asObject(environment).type ?? "local") === "local") ||
      (type === "video_read" && execution === "client");
    if (isLocal || (isTool && CALLERS_TOOL.test(type))) return "harmless";
    if (listed !== "tool" && (listed || !isTool)) return listed;
    this.#needHosted(type);
    return "tool";
  }

  #judgeInner(object: JsonObject, field: string, inTool: boolean): FieldClass | undefined {
    const { classes, grant } = this.#rules;
    const value = object[field];
    const listed = classes && findClass(classes.inner, field);
    if (!listed) this.#checkSpelling(field, READ_INSIDE);
    // A call's input is the model's own, and the parameters of a provider's tool are its settings.
    if (field === "input" && (asString(object.type).endsWith("tool_use") || object.toolUseId)) return "data";
    if (field === "parameters") return inTool ? "harmless" : "data";
    const kind = listed ?? guessClass(classes, "inner", field);
    if (kind === "stored" && [value].flat().some(asString)) this.refuse(field, READS_STORED);
    // On a message, a model's name only says who wrote it.
    if (kind === "model" && saysSomething(value) && grant?.isHeldToModels && (inTool || !object.role))
      this.refuse(object.type ? `the tool ${quote(asString(object.type))}` : field, "picks another model");
    return kind;
  }

  #checkSpelling(field: string, usualNames: string[]): void {
    const usual = !usualNames.includes(field) && usualNames.find((each) => plainName(each) === plainName(field));
    if (usual && this.#rules.grant) this.refuse(field, `some providers read as ${usual}`);
  }

  #needHosted(name: string): void {
    this.#needTool(WEB_SEARCH.test(name) ? "web_search" : name.replace(/_\d+$/, ""), `the tool ${quote(name)}`);
  }

  #needTool(name: string, what: string): void {
    if (!this.#rules.grant?.tools.includes(name)) this.refuse(what, `needs "${name}" in its tools`);
  }

  #addSystem(value: unknown, evenIfEmpty: boolean = false): void {
    const text = this.#rules.system === undefined ? undefined : readText(value).trim();
    if (text || (text === "" && evenIfEmpty)) this.systems.push(text);
  }

  #leaveOut(name: string, value: unknown): [] {
    if (value !== undefined) this.leftOut.add(name);
    return [];
  }
}

/** A provider loads an item by its id if it is a reference, or has no content of its own. */
export function namesStoredItem({ type, role, id, encrypted_content, result }: JsonObject): boolean {
  if (type === "item_reference" || (!type && !role && id !== undefined)) return true;
  return Boolean(id) && (type === "reasoning" ? !encrypted_content : type === "image_generation_call" && !result);
}

function isPrivateAddress(text: string, key: string): boolean {
  // Alibaba's models take a file's id as the whole text of a message.
  if (text.startsWith("fileid://")) return true;
  // Vertex AI takes a bucket's address in place of a file's data.
  if (key === "data" || key === "input_audio")
    return /^\S{1,16}:\/\/\S{1,2000}$/.test(text) && PRIVATE_ADDRESS.test(text);
  return (PRIVATE_ADDRESS.test(text) || LOCAL_PATH.test(text)) && LINK.test(plainName(key));
}

function readText(value: unknown): string {
  if (Array.isArray(value)) return value.map(readText).join("");
  return isObject(value) ? readText(value.text ?? value.content ?? value.parts) : asString(value);
}
