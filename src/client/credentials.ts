import { WeirError } from "./errors.ts";
import { newId } from "./ids.ts";

/** A key or a token, or what `createToken` gave. */
export type Key = string | { token: string; next_run_id?: string };
export type KeySource = string | (() => Key | Promise<Key>);

/** A token is renewed this long before its end, or halfway there if that is later. */
const MARGIN_MS = 60_000;

/** A mint that hangs holds up only the requests of this long. */
const SHARE_MS = 10_000;

/** Enough for the runs that a page starts at once. */
const MAX_RUN_IDS = 8;

/** Who a client is: its key, kept for as long as that is good, and the run ids that Weir has made for that user. */
export class Credentials {
  readonly #source: KeySource;
  readonly #keepsToken: boolean;
  #kept: { key: string; until: number } | undefined;
  #asking: { key: Promise<string>; until: number } | undefined;
  #unanswered = 0;
  #owner: string | undefined;
  #runIds: string[] = [];
  #lastGivenId: string | undefined;

  constructor(source: KeySource, keepsToken: boolean) {
    this.#source = source;
    this.#keepsToken = keepsToken;
  }

  async key(): Promise<string> {
    const known = this.#keepsToken ? [this.#kept, this.#asking] : [];
    const good = known.find((each) => each && Date.now() < each.until);
    if (good) return good.key;
    const given = typeof this.#source === "function" ? this.#source() : this.#source;
    // A function that answers at once mints nothing, and asking it each time is what notices a sign-out.
    if (!isPromise(given)) return this.#adopt(given);

    const key: Promise<string> = Promise.resolve(given)
      .then((answer) => {
        // One that was forgotten or overtaken meanwhile serves only the requests that waited for it.
        if (this.#asking?.key !== key) return keyIn(answer);
        const adopted = this.#adopt(answer);
        const left = claimsOf(adopted).exp * 1000 - Date.now();
        this.#kept = { key: adopted, until: Date.now() + left - Math.min(MARGIN_MS, left / 2) };
        return adopted;
      })
      .finally(() => {
        this.#unanswered--;
        if (this.#asking?.key === key) this.#asking = undefined;
      });
    this.#unanswered++;
    this.#asking = { key, until: Date.now() + SHARE_MS };
    return key;
  }

  /** Another key in place of one that Weir has refused, if there is another. */
  async renew(refused: string): Promise<string | undefined> {
    if (this.#kept?.key === refused) this.#kept = undefined;
    const key = await this.key();
    return key === refused ? undefined : key;
  }

  forget(): void {
    this.#kept = this.#asking = this.#owner = undefined;
    this.#runIds = [];
  }

  /** Keeps an id that Weir gave in answer to this key. */
  offerRunId(key: string, id: string | null | undefined): void {
    if (id && ownerOf(key) === this.#owner) this.#runIds = [id, ...this.#runIds].slice(0, MAX_RUN_IDS);
  }

  /** One of Weir's ids, whose run starts sooner, unless there is none or it is not known yet who the user is. */
  takeRunId(key?: string): string {
    const isOwner = key ? ownerOf(key) === this.#owner : this.#unanswered === 0;
    return (isOwner && this.#runIds.shift()) || newId("run");
  }

  #adopt(given: Key): string {
    const key = keyIn(given);
    const owner = ownerOf(key);
    if (owner !== this.#owner) this.#runIds = [];
    this.#owner = owner;
    if (typeof given === "object" && given.next_run_id !== this.#lastGivenId) {
      this.#lastGivenId = given.next_run_id;
      this.offerRunId(key, given.next_run_id);
    }
    return key;
  }
}

function isPromise(given: Key | Promise<Key>): given is Promise<Key> {
  return typeof (given as Promise<Key> | undefined)?.then === "function";
}

function keyIn(given: Key): string {
  const key = (typeof given === "string" ? given : given?.token)?.trim();
  if (!/^[ -~]+$/.test(key ?? "")) throw new WeirError("unauthorized", "The client's key is missing or not a key.");
  return key;
}

function ownerOf(key: string): string {
  return claimsOf(key).sub ?? key;
}

/** What a token says of itself. Any other key has no end, and so is not kept. */
function claimsOf(key: string): { sub?: string; exp: number } {
  try {
    return { exp: 0, ...JSON.parse(atob((key.split(".")[1] ?? "").replace(/-/g, "+").replace(/_/g, "/"))) };
  } catch {
    return { exp: 0 };
  }
}
