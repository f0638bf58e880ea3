import type { Catalog } from "../../catalog/catalog.ts";
import type { Provider } from "../../config/schema.ts";
import { withSortedKeys } from "../../model/json.ts";
import type { Prompt, Target } from "../../model/prompt.ts";
import { excerpt } from "../../model/text.ts";
import { encodeJson } from "../../platform/json-bytes.ts";
import { prepareToLearn, type RefusalReading, recallFixes } from "../../providers/models/learned-fixes.ts";
import { limitsIn, mayBeMended, readRefusal } from "../../providers/models/refusals.ts";
import { findTraits, knownName, layered } from "../../providers/models/traits.ts";
import { makeRequest, type Outgoing, type RequestOptions } from "../../providers/request/outgoing.ts";
import { type Failure, refusedPart } from "../../providers/response/failure.ts";

/** A request has few faults that can be mended, and a provider that keeps refusing must not be asked for ever. */
const MAX_RESENDS = 4;

/** Limits to try when a refusal names none. Most models take the first, and all the last. */
const SURE_CAPS = [16_384, 4096];

/** A change that may answer a refusal, and what the caller is told of it. */
interface Fix extends Pick<RequestOptions, "withoutNative" | "mustTranslate"> {
  /** The model has refused the cap as too high. A cap is never taken away, since a budget rests on it. */
  lowerCap?: number;
  reading?: RefusalReading;
  warning: string;
}

/** Makes one step's requests to one target, and mends them by what the target says of those that it refuses. */
export class Adapter {
  /** The last refusal, if the caller can read it as it is. The caller gets it if nothing else helps. */
  refusal: Failure | undefined;
  readonly target: Target;
  readonly provider: Provider;
  readonly #user: string;
  readonly #catalog: Catalog;
  /** The fixes in use, each with the words that led to it, and what remembers it once it has worked. */
  readonly #fixes: (Fix & { words: string; learn?(): void })[] = [];
  readonly #tried = new Set<string>();
  /** What the last request was made with: another run's fix, or the catalogue, may arrive while it is out. */
  #last: { options: RequestOptions; isReadable: boolean } | undefined;
  #resends = 0;

  constructor(catalog: Catalog, user: string, provider: Provider, target: Target) {
    this.#catalog = catalog;
    this.#user = user;
    this.provider = provider;
    this.target = target;
  }

  prepare(prompt: Prompt, tokenCap?: number): Outgoing {
    const { provider, target } = this;
    const known = findTraits(provider, knownName(provider, target), this.#catalog.findFacts(target));
    const traits = layered(known, recallFixes(target, this.#user, prompt));
    const options = this.#fixes.reduce<RequestOptions>(withFix, { traits, tokenCap });
    const request = makeRequest(provider, target, prompt, options);
    this.#last = { options, isReadable: request.relay !== undefined };
    return request;
  }

  /** Takes up the first fix that changes the refused request, and returns its warning. Undefined if there is none. */
  adapt(failed: Failure, prompt: Prompt): string | undefined {
    if (!this.#last) return undefined;
    const { options, isReadable } = this.#last;
    if (isReadable || !mayBeMended(failed)) this.refusal = isReadable ? failed : undefined;
    const part = refusedPart(failed);

    if (this.#resends >= MAX_RESENDS || !(part || mayBeMended(failed) || failed.code === "context_length"))
      return undefined;

    const sent = makeRequest(this.provider, this.target, prompt, options);
    const sentBody = fingerprint(sent);
    const fix = this.#listFixes(failed, prompt, options, sent).find((each) => {
      const name = JSON.stringify({ ...each, warning: undefined });
      const request = !this.#tried.has(name) && makeRequest(this.provider, this.target, prompt, withFix(options, each));
      // A fix may not leave out the newest message's image, which is what the question is about.
      return (
        request &&
        !request.unsupported &&
        !request.refusal &&
        !isSame(fingerprint(request), sentBody) &&
        this.#tried.add(name)
      );
    });
    if (!fix) return undefined;
    // The same words again show that the last reading of them was no cure.
    const last = this.#fixes.findLastIndex((each) => each.reading);
    if (fix.reading && this.#fixes[last]?.words === failed.message) this.#fixes.splice(last, 1);
    const learn = fix.reading && prepareToLearn(this.target, this.#user, prompt, fix.reading);
    this.#fixes.push({ ...fix, words: failed.message, learn });
    this.#resends++;
    return fix.warning;
  }

  /** The target has answered, so the fixes were the right ones. */
  confirm(): void {
    for (const { learn } of this.#fixes) learn?.();
  }

  /** The likeliest first. */
  #listFixes(failed: Failure, prompt: Prompt, { traits, tokenCap: cap }: RequestOptions, sent: Outgoing): Fix[] {
    const { provider, model } = this.target;
    const part = refusedPart(failed);
    const words = excerpt(failed.message, 300);
    const lowered = `${provider} refused the token limit that Weir sent, so the request was sent again with a lower one.`;
    const without = `${provider} refused the ${part} that Weir sent, so the request was sent again without.`;
    const adapted = `${provider}/${model} refused the request, so it was adapted and sent again: ${words}`;
    const translated = `${provider} refused the request as it came, so Weir's translation of it was sent: ${words}`;
    const isInvalid = failed.code === "provider_error" && [400, 422].includes(failed.provider_status ?? 0);
    const caps = part === "token limit" ? [...limitsIn(failed.message.toLowerCase(), cap), ...SURE_CAPS] : [];
    return [
      ...(part === "reasoning details" ? [{ withoutNative: true, warning: without }] : []),
      ...caps.filter((each) => each < (cap ?? 0)).map((lowerCap) => ({ lowerCap, warning: lowered })),
      ...readRefusal(failed, { prompt, traits, effort: sent.effort }).map((reading) => ({
        reading,
        warning: adapted,
      })),
      ...(isInvalid ? [{ mustTranslate: true, warning: translated }] : []),
    ];
  }
}

function withFix(options: RequestOptions, fix: Fix): RequestOptions {
  return {
    traits: layered(options.traits, fix.reading?.traits),
    tokenCap: options.tokenCap && Math.min(options.tokenCap, fix.lowerCap ?? Infinity),
    withoutNative: options.withoutNative || fix.withoutNative,
    mustTranslate: options.mustTranslate || fix.mustTranslate,
  };
}

function fingerprint({ body }: Outgoing): Uint8Array {
  return encodeJson(body, withSortedKeys);
}

function isSame(a: Uint8Array, b: Uint8Array): boolean {
  return a.length === b.length && a.every((byte, at) => byte === b[at]);
}
