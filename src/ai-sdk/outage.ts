import { WeirError } from "../client/index.ts";

/** Whether the client has run out of tries, so that Weir may have got the request, and a later one may work. */
export function isOutage(error: unknown): boolean {
  return error instanceof WeirError && (error.code === "connection" || error.code === "overloaded");
}
