import type { ApiError } from "../../model/errors.ts";
import type { Message, Part, TextPart } from "../../model/message.ts";
import { textPart } from "../../model/message.ts";
import type { Prompt } from "../../model/prompt.ts";
import { quote } from "../../model/text.ts";
import { getFormat } from "../formats.ts";
import type { BodyContext, Draft } from "../request/body.ts";
import type { Rules } from "./check.ts";
import { allowsInHistory, checkRequest } from "./check.ts";

const LEFT_OUT = "Something in the history was left out, since this key or token cannot send it.";

export type Allowed = Draft & { refusal?: ApiError };

/**
 * Writes a body and checks it. A stored history can have what its present caller may not send, and a client cannot tell
 * what is in a provider's own blocks. Those are left out, since a refusal would end the conversation for good.
 */
export function writeAllowed(
  prompt: Prompt,
  write: (prompt: Prompt) => Draft,
  headers: Record<string, string> = {},
  { provider, warn, isCallers }: BodyContext & { isCallers?: boolean },
): Allowed {
  const { classes, forwarding } = getFormat(provider);
  const rules: Rules = {
    ...prompt.permissions,
    classes,
    limits: forwarding?.limits ?? [],
    allowsZeroLimit: forwarding?.allowsZeroLimit,
    knownFields: provider.known_fields ?? [],
    system: prompt.permissions?.grant?.isPinned ? prompt.system : undefined,
  };
  let draft = write(prompt);
  let checked = checkRequest(draft.body, headers, rules);
  if (checked.refusal && rules.grant) {
    const messages = prompt.messages.map((message) => withoutNative(message, rules));
    draft = write({ ...prompt, messages: isCallers ? messages : messages.map((each) => withoutStored(each, rules)) });
    checked = checkRequest(draft.body, headers, rules);
    warn(LEFT_OUT);
  }
  for (const name of checked.leftOut.slice(0, 20))
    warn(`${quote(name)} was left out: this key or token only sends what Weir knows.`);
  return { ...draft, body: checked.body, refusal: checked.refusal };
}

function withoutNative(message: Message, rules: Rules): Message {
  const parts = message.parts.flatMap((part): Part[] => {
    if (!part.native?.block || allowsInHistory([part.native.block.item ?? part.native.block], rules)) return [part];
    return part.type === "text" || part.type === "call" ? [{ ...part, native: undefined }] : [];
  });
  return { ...message, parts };
}

function withoutStored({ original, ...message }: Message, rules: Rules): Message {
  const withoutLink = <Each extends Part>(part: Each): Each | TextPart => {
    if (part.type === "result") return { ...part, content: part.content.map(withoutLink) };
    const isPrivate = part.type === "file" && !allowsInHistory([{ url: part.media.url }], rules);
    return isPrivate ? textPart("[a file was left out]") : part;
  };
  // It stays as an empty message, which nothing sends, so that the others keep their positions.
  if (message.role === "system" && rules.system !== undefined) return { ...message, parts: [] };
  const isAllowed = original && allowsInHistory(original.items, rules);
  return { ...message, parts: message.parts.map(withoutLink), original: isAllowed ? original : undefined };
}
