import { asObject } from "../model/helpers/json.ts";
import { pause } from "./time.ts";

/** Enough to ride out an object's restart in a deploy. */
const RETRY_DELAYS_MS = [50, 200, 800];

/**
 * Calls the Durable Object with the given name, again on the errors that Cloudflare marks retryable.
 * The call must be idempotent. `Api` is the interface that the object's class implements.
 */
export async function callObject<Api, Result>(
  namespace: DurableObjectNamespace,
  name: readonly string[],
  call: (object: Api) => Promise<Result>,
): Promise<Result> {
  for (let tries = 0; ; tries++) {
    try {
      // A stub is spent after an exception. JSON keeps the parts of a name apart, whatever they contain.
      return await call(namespace.getByName(JSON.stringify(name)) as Api);
    } catch (error) {
      const { retryable, overloaded } = asObject(error);
      const delay = RETRY_DELAYS_MS[tries];
      if (!retryable || overloaded || delay === undefined) throw error;
      await pause(delay * (0.5 + Math.random()));
    }
  }
}
