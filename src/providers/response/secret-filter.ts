import type { Mask } from "../../config/secrets.ts";
import { maskAll } from "../../config/secrets.ts";
import type { JsonObject } from "../../model/json.ts";
import { DONE } from "./text-framing.ts";

/** So much of a secret's start is mostly its vendor's prefix. From there on, text waits until it is known. */
const HEAD_LENGTH = 8;

/** The fields in which some format sends a text in pieces. */
const IN_PIECES =
  /^(?:content|text|delta|response|refusal|thinking|reasoning\w*|summary|transcript|arguments|partial_json|input|token)$/;

/** After this many events with no more of its text, a text has ended. */
const MAX_OTHER_EVENTS = 4;

type Framed = [event: JsonObject, name: string | undefined];

/** A text that comes in pieces: the end of what has gone out, and the objects whose pieces are waiting. */
type Text = { sent: string; waiting: JsonObject[]; idle: number };

/** Hides secrets in a provider's events before anything reads them, also where one is spread over several. */
export class SecretFilter {
  readonly #mask: Mask;
  readonly #heads: RegExp;
  /** It matches by a secret's head and length alone, so the timing of an echo tells nothing of the rest. */
  readonly #unfinished: RegExp;
  readonly #onMasked: () => void;
  readonly #texts = new Map<string, Text>();
  /** Those of them that have pieces waiting, each with its field. */
  readonly #waiting = new Map<Text, string>();
  readonly #events: Framed[] = [];

  constructor(secrets: readonly string[], onMasked: () => void) {
    const toHead = (secret: string): string => secret.slice(0, HEAD_LENGTH).replace(/\W/g, "\\$&");
    const unfinished = secrets.map((secret) => `${toHead(secret)}\\S{0,${secret.length - HEAD_LENGTH - 1}}$`);
    this.#mask = maskAll(secrets);
    this.#heads = new RegExp([...new Set(secrets.map(toHead))].join("|") || "[]");
    this.#unfinished = new RegExp(unfinished.join("|") || "[]");
    this.#onMasked = onMasked;
  }

  /** The events that can be read now. They are changed in place. */
  push(event: JsonObject, name: string | undefined): Framed[] {
    this.#events.push([event, name]);
    this.#scan(event);

    for (const [text, key] of this.#waiting) {
      if (++text.idle <= MAX_OTHER_EVENTS && name !== DONE) continue;
      // What goes out now is remembered, so that the rest of a secret is still hidden if it does come.
      text.sent = text.waiting.splice(0).reduce((all, piece) => all + piece[key], text.sent);
      this.#waiting.delete(text);
    }
    return this.#waiting.size > 0 ? [] : this.flush();
  }

  flush(): Framed[] {
    return this.#events.splice(0);
  }

  /** `index` tells apart the texts that take turns, such as the arguments of two calls. */
  #scan(object: JsonObject, outerIndex?: unknown): void {
    const index = object.index ?? object.output_index ?? outerIndex;
    for (const key in object) {
      const value = object[key];
      if (typeof value === "object" && value !== null) this.#scan(value as JsonObject, index);
      else if (typeof value === "string" && value !== "") {
        if (this.#heads.test(value)) object[key] = this.#hide(value);
        if (IN_PIECES.test(key)) this.#join(object, key, typeof index === "number" ? index : 0);
      }
      if (key.length > HEAD_LENGTH && this.#heads.test(key) && this.#hide(key) !== key) delete object[key];
    }
  }

  #join(object: JsonObject, key: string, index: number): void {
    const text = this.#texts.get(key + index) ?? { sent: "", waiting: [], idle: 0 };
    this.#texts.set(key + index, text);
    const pieces = [...text.waiting, object];
    const joined = pieces.reduce((all, piece) => all + piece[key], text.sent);
    const hasHead = this.#heads.test(joined);
    const shown = hasHead ? this.#hide(joined) : joined;
    if (shown !== joined) {
      // The start of the secret may have gone out already.
      let same = 0;
      while (same < text.sent.length && shown[same] === joined[same]) same++;
      for (const [at, piece] of pieces.entries()) piece[key] = at === 0 ? shown.slice(same) : "";
    }
    const isUnfinished = hasHead && this.#unfinished.test(shown);
    const sent = isUnfinished && shown === joined ? text.sent : isUnfinished ? "" : shown.slice(1 - HEAD_LENGTH);
    Object.assign(text, { sent, waiting: isUnfinished ? pieces : [], idle: -1 });
    if (isUnfinished) this.#waiting.set(text, key);
    else this.#waiting.delete(text);
  }

  #hide(text: string): string {
    const masked = this.#mask(text);
    if (masked !== text) this.#onMasked();
    return masked;
  }
}
