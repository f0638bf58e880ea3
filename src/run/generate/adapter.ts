import type { Provider } from "../../config/built-in.ts";
import type { Prompt, Target } from "../../model/api/request.ts";
import { withSortedKeys } from "../../model/json.ts";
import { excerpt } from "../../model/text.ts";
import { decodeJson, encodeJson } from "../../platform/json-bytes.ts";
import { withFormatFor } from "../../providers/models/choose-format.ts";
import { traitsOf } from "../../providers/models/families.ts";
import { prepareToLearn, recallFixes } from "../../providers/models/lessons.ts";
import { mayBeMended, type Reading, readRefusal } from "../../providers/models/refusals.ts";
import { knownName, layered, type Traits } from "../../providers/models/traits.ts";
import { buildRequest, type Prepared, unsupportedReason } from "../../providers/request/build.ts";
import { buildForwarded, forwardedTo } from "../../providers/request/forward.ts";
import { type Failure, refusedPart } from "../../providers/response/failure.ts";
import type { LiveRun } from "../live-run.ts";

/** A request has few faults that can be mended, and a provider that keeps refusing must not be asked for ever. */
const MAX_RESENDS = 4;

/** Fits one step's requests to one Target, and mends them by what the Target says of those that it refuses. */
export class Adapter {
  readonly #live: LiveRun;
  readonly #provider: Provider;
  readonly #target: Target;
  /** What this step's refusals have suggested, each with the words that it came from. */
  readonly #readings: { reading: Reading; words: string; learn(): void }[] = [];
  /** What Weir added to the request by itself, and the Target has refused. */
  readonly #refused = new Set<ReturnType<typeof refusedPart>>();
  readonly #tried = new Set<string>();
  #resends = 0;
  /** A refusal that seemed to be of the token cap has come again without it. */
  #capIsInnocent = false;
  /** The Target has refused the forwarded body, and gets Weir's translation instead. */
  #translates = false;
  /** What it said to the forwarded body, which the caller gets if nothing else helps. */
  refusal: Failure | undefined;
  /** With the traits as they were: another run's lesson, or the catalogue, may arrive while the request is out. */
  #last: { prompt: Prompt; tokenCap: number | undefined; traits: Traits } | undefined;

  constructor(live: LiveRun, provider: Provider, target: Target) {
    this.#live = live;
    this.#provider = provider;
    this.#target = target;
  }

  prepare(prompt: Prompt, cap: number | undefined): Prepared {
    // A cap that is refused as too high is above the model's own limit, which then holds the ceiling.
    const tokenCap = this.#refused.has("token limit") && !this.#capIsInnocent ? undefined : cap;
    const traits = this.#traits(prompt);
    this.#last = { prompt, tokenCap, traits };
    return this.#build(prompt, traits, (warning) => this.#live.warn(warning));
  }

  /** Whether the next request will differ in a way that may answer this refusal. */
  adapt(failed: Failure): boolean {
    if (!this.#last) return false;
    const { prompt, tokenCap, traits } = this.#last;
    const isForwarded = !this.#translates && forwardedTo(this.#provider, prompt, traits) !== undefined;
    if (isForwarded || !mayBeMended(failed)) this.refusal = isForwarded ? failed : undefined;
    if (this.#resends >= MAX_RESENDS) return false;
    const part = refusedPart(failed);
    // An error can quote the caller's own words, which must not be a way to lose the cap that holds a budget.
    this.#capIsInnocent ||= part === "token limit" && this.#refused.has(part);
    const hasDetails = prompt.messages.some(
      (message) => message.role === "assistant" && message.reasoning_details?.length,
    );
    const { provider, model } = this.#target;
    if (
      part &&
      (part === "token limit" ? tokenCap !== undefined : hasDetails && !isForwarded) &&
      !this.#refused.has(part)
    ) {
      this.#refused.add(part);
      this.#live.warn(`${provider} refused the ${part} that Weir sent, so the request was sent again without.`);
    } else {
      const reading = this.#read(failed, prompt, traits);
      if (!reading) return isForwarded && this.#translate(failed, prompt);
      // The same words again show that the last change was no cure.
      if (this.#readings.at(-1)?.words === failed.message) this.#readings.pop();
      this.#readings.push({
        reading,
        words: failed.message,
        learn: prepareToLearn(this.#target, this.#live.meta.user, prompt, reading),
      });
      this.#live.warn(
        `${provider}/${model} refused the request, so it was adapted and sent again: ${excerpt(failed.message, 300)}`,
      );
    }
    this.#resends++;
    return true;
  }

  /** The Target has answered, so the changes were the right ones. */
  confirm(): void {
    for (const { learn } of this.#readings) learn();
  }

  #translate(failed: Failure, prompt: Prompt): boolean {
    const isInvalid = failed.code === "provider_error" && [400, 422].includes(failed.provider_status ?? 0);
    if (!isInvalid || prompt.forward?.blocker) return false;
    const traits = this.#traits(prompt);
    const body = (): Uint8Array =>
      encodeJson(decodeJson(this.#build(prompt, traits, () => undefined).request.body), withSortedKeys);
    const forwarded = body();
    this.#translates = true;
    this.#translates =
      !unsupportedReason(withFormatFor(this.#provider, this.#target, prompt, traits), this.#target, prompt, traits) &&
      !isSame(body(), forwarded);
    if (this.#translates)
      this.#live.warn(
        `${this.#target.provider} refused the request as it came, so Weir's translation of it was sent: ${excerpt(failed.message, 300)}`,
      );
    return this.#translates;
  }

  #read(failed: Failure, prompt: Prompt, traits: Traits): Reading | undefined {
    if (!mayBeMended(failed) && failed.code !== "context_length") return undefined;
    const sent = this.#build(prompt, traits, () => undefined).request;
    return readRefusal(failed, { prompt, traits, effort: sent.effort }).find((reading) => {
      if (this.#tried.has(JSON.stringify(reading.traits))) return false;
      const changed = layered(traits, reading.traits);
      const { provider, request } = this.#build(prompt, changed, () => undefined);
      // The newest message's image is what the question is about, and is never left out.
      const differs =
        !isSame(request.body, sent.body) &&
        (request.isForwarded || !unsupportedReason(provider, this.#target, prompt, changed));
      if (differs) this.#tried.add(JSON.stringify(reading.traits));
      return differs;
    });
  }

  #traits(prompt: Prompt): Traits {
    const { services, meta } = this.#live;
    const target = this.#target;
    return layered(
      traitsOf(this.#provider, knownName(this.#provider, target), services.catalog.factsOf(target)),
      recallFixes(target, meta.user, prompt),
      ...this.#readings.map(({ reading }) => reading.traits),
    );
  }

  #build(prompt: Prompt, traits: Traits, warn: (warning: string) => void): Prepared {
    const same = this.#translates ? undefined : forwardedTo(this.#provider, prompt, traits);
    const provider = same ?? withFormatFor(this.#provider, this.#target, prompt, traits);
    const options = {
      traits,
      warn,
      tokenCap: this.#last?.tokenCap,
      withoutDetails: this.#refused.has("reasoning details"),
    };
    return { provider, request: (same ? buildForwarded : buildRequest)(provider, this.#target, prompt, options) };
  }
}

function isSame(a: Uint8Array, b: Uint8Array): boolean {
  return a.length === b.length && a.every((byte, at) => byte === b[at]);
}
