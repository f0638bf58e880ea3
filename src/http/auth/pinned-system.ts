import { asObject, asObjects, asString, type JsonObject } from "../../model/json.ts";
import { quote } from "../../model/text.ts";
import { forbidden } from "./grants.ts";

/** Fields that some provider takes a system prompt from, or that replace the template which places it. */
const SETS_SYSTEM =
  /^(?:system(?:_?(?:prompt|instruction|message)s?)?|instructions?|preamble|developer|chat_template)$/i;

/** Fields that make some provider send the prompt back. */
const ECHOES = /^(?:echo|debug|prompt_logprobs|return_(?:token_ids|prompt\w*))$/i;

/** Where fields can be handed on to a provider from. */
const NESTED = ["extra_body", "chat_template_kwargs"];

/** Refuses a request that has a system prompt of its own, in any protocol. One that is empty counts as none. */
export function checkPinned(request: JsonObject): void {
  const set = Object.keys(request).filter((field) => isSet(request[field]));
  const message = [request.messages, request.input]
    .flatMap(asObjects)
    .find(({ role, type }) => [role, type].some((word) => /^\s*(?:system|developer)\s*$/i.test(asString(word))));
  const field = set.find((each) => SETS_SYSTEM.test(each));
  if (field ?? message) {
    const what = field ? quote(field) : "its system and developer messages";
    throw forbidden(`This key or token sets the system prompt, so a request cannot. Leave out ${what}.`);
  }
  const echo = set.find((each) => ECHOES.test(each));
  if (echo) throw forbidden(`This key or token cannot send ${quote(echo)}, which would show its system prompt.`);
  for (const nested of NESTED) if (set.includes(nested)) checkPinned(asObject(request[nested]));
}

function isSet(value: unknown): boolean {
  return Array.isArray(value) ? value.length > 0 : Boolean(value);
}
