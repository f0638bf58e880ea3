import { Connection } from "../client/connection.ts";
import { WeirClient } from "../client/index.ts";
import { watchedFetch } from "./outage.ts";
import { BASE_URL } from "./place.ts";

export type Query = Record<string, string | number | undefined>;

/** Weir, as the signed-in key reaches it: through the client, and directly for the routes that the client leaves out. */
export class Api {
  readonly client: WeirClient;
  /** Whether to offer the operator's views. Weir itself decides what the key may do. */
  readonly isOperator: boolean;

  readonly #key: string;

  constructor(key: string) {
    this.#key = key;
    this.client = this.clientFor(undefined);
    this.isOperator = !/^(?:wk_|eyJ[\w-]*\.)/.test(key);
  }

  /** A server key can act as any user. */
  clientFor(user: string | undefined): WeirClient {
    return new WeirClient({ url: BASE_URL, key: this.#key, user, fetch: watchedFetch });
  }

  /** Gives up soon, since a report has an error state and a button to try again. */
  get<Result>(path: string, query: Query = {}): Promise<Result> {
    const search = searchOf(query);
    return this.#connection(2).json({ method: "GET", path: search ? `${path}?${search}` : path });
  }

  /** Tries once: a repeat could make a second key. */
  send<Result>(method: "POST" | "PATCH" | "DELETE", path: string, body?: object): Promise<Result> {
    return this.#connection(0).json({ method, path, body: body && JSON.stringify(body) });
  }

  #connection(maxRetries: number): Connection {
    return new Connection({ url: BASE_URL, key: this.#key, maxRetries });
  }
}

/** A query string of the fields that have a value. */
export function searchOf(query: Query): string {
  return String(
    new URLSearchParams(Object.entries(query).flatMap(([name, value]) => (value ? [[name, String(value)]] : []))),
  );
}
