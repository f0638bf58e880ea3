import { errorMessage, logFault, missingBinding, overloadedError } from "../model/errors.ts";
import { asObject } from "../model/json.ts";
import { pause } from "./time.ts";

/** Enough to ride out an object's restart in a deploy. */
const RETRY_DELAYS_MS = [50, 200, 800];

/** Where new objects are made. */
export interface Placement {
  locationHint?: DurableObjectLocationHint;
  jurisdiction?: DurableObjectJurisdiction;
}

export interface Address extends Placement {
  name: readonly string[];
  /** An id from `newObjectId`, which is used instead of the name if it is one. */
  uniqueId?: string;
}

/**
 * Calls a Durable Object, again on the errors that Cloudflare marks retryable. The call must be idempotent.
 * `Api` is the interface that the object's class implements.
 */
export async function callObject<Api, Result>(
  env: object,
  binding: string,
  finding: Address | Promise<Address>,
  call: (object: Api) => Promise<Result>,
): Promise<Result> {
  const address = finding instanceof Promise ? await finding : finding;
  const namespace = getNamespace(env, binding, address);
  // The runtime's own retries would multiply these.
  const options = { locationHint: address.locationHint, retry: { maxRetries: 0 } };
  const id = readUniqueId(namespace, address);
  for (let tries = 0; ; tries++) {
    try {
      // A stub is spent after an exception. JSON keeps the parts of a name apart, whatever they contain.
      const stub = id ? namespace.get(id, options) : namespace.getByName(JSON.stringify(address.name), options);
      return await call(stub as Api);
    } catch (error) {
      const { retryable, overloaded } = asObject(error);
      const delay = RETRY_DELAYS_MS[tries];
      if (overloaded) logFault(`a call to ${binding}`, error);
      if (overloaded) throw overloadedError("Cloudflare has no room for this request now.");
      if (!retryable || delay === undefined) throw error;
      await pause(delay * (0.5 + Math.random()));
    }
  }
}

/** A class's methods as they are called from outside its object. */
export type Remote<Api> = {
  [Name in keyof Api]: Api[Name] extends (...values: infer Values) => infer Result
    ? (...values: Values) => Promise<Awaited<Result>>
    : never;
};

/** A stub whose every call goes through `callObject`. */
export function openObject<Api>(env: object, binding: string, address: Address | Promise<Address>): Remote<Api> {
  type Stub = Record<string, (...values: unknown[]) => Promise<unknown>>;
  const call = (name: string, ...values: unknown[]): Promise<unknown> =>
    callObject(env, binding, address, async (stub: Stub) => stub[name]?.(...values));
  return new Proxy({}, { get: (_, name: string) => call.bind(undefined, name) }) as Remote<Api>;
}

/** An id whose object starts without the worldwide check that a name's first use needs. */
export function newObjectId(env: object, binding: string, placement: Placement): string {
  return getNamespace(env, binding, placement).newUniqueId().toString();
}

/** The id of the object that has a name. As `uniqueId` it finds the object again, and it does not give the name away. */
export function getObjectId(env: object, binding: string, address: Address): string {
  return getNamespace(env, binding, address).idFromName(JSON.stringify(address.name)).toString();
}

/** Ids are signed by their namespace, so one that is made up is known without calling any object. */
export function isObjectId(env: object, binding: string, address: Address): boolean {
  return readUniqueId(getNamespace(env, binding, address), address) !== undefined;
}

/** During a deploy an object can still run the release before, which lacks the newer methods. */
export function unlessOlder(error: unknown): undefined {
  if (/^The RPC receiver does not implement the method "/.test(errorMessage(error))) return undefined;
  throw error;
}

function getNamespace(env: object, binding: string, { jurisdiction }: Placement): DurableObjectNamespace {
  const namespace: DurableObjectNamespace | undefined = Reflect.get(env, binding);
  if (typeof namespace?.getByName !== "function") throw missingBinding(binding);
  return jurisdiction ? namespace.jurisdiction(jurisdiction) : namespace;
}

function readUniqueId(namespace: DurableObjectNamespace, { uniqueId }: Address): DurableObjectId | undefined {
  try {
    return uniqueId ? namespace.idFromString(uniqueId) : undefined;
  } catch {
    // Another deployment's, or made up, and so an id like any other.
    return undefined;
  }
}

const RETRY_MS = 30_000;

/** Cloudflare gives an alarm up after six failures, so a failure sets a new one instead. */
export async function keepTrying(storage: DurableObjectStorage, work: () => Promise<void>): Promise<void> {
  try {
    await work();
  } catch (error) {
    logFault("alarm", error);
    await storage.setAlarm(Date.now() + RETRY_MS);
  }
}
