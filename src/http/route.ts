import type * as z from "zod/mini";
import type { RunWriter } from "../run/api.ts";
import type { Context } from "./context.ts";

/** An API that Weir serves. */
export interface Protocol<Options = unknown> extends RunWriter<Options> {
  routes: Routes;
  /** Matches the paths whose errors take this protocol's shape. */
  paths: RegExp;
  /** Where its clients put their key, if not in `Authorization`. */
  keyHeader?: string;
  /** The schemas that its routes' docs name. */
  schemas(): Schemas;
}

export type Schemas = Record<string, z.ZodMiniType>;

/** By method and path as Hono writes them, such as "GET /v1/runs/:id". */
export type Routes = Record<string, Route>;

export interface Route {
  docs: RouteDocs;
  /** Only a server key may call it. These words finish the refusal "Only a server key can …". */
  serverKeyTo?: string;
  /** It is about all users, so `?user=` is at most a filter. */
  isForAllUsers?: boolean;
  /** Resolves to a Response, or to a value that is sent as JSON. */
  handle(c: Context): Promise<unknown>;
}

/** A route's entry in the OpenAPI document. `body`, and an answer that is a string, are names of schemas. */
export interface RouteDocs {
  id: string;
  summary: string;
  body?: string;
  /** The path's own are found in the path. A route that lists `TOKEN` takes a token in its URL. */
  parameters?: Parameter[];
  answers: Record<string, string | { description: string; content?: Record<string, string> }>;
}

export type Parameter = { name: string; in: "path" | "query" | "header"; description: string; type?: string };

export function query(name: string, description: string, type?: string): Parameter {
  return { name, in: "query", description, type };
}

export const CURSOR = query("cursor", "The next_cursor of an earlier page.");
export const PAGING = [query("limit", "How many, at most 1,000.", "integer"), CURSOR];
export const DAYS = ["from", "to"].map((name) => query(name, "A UTC day, included."));
export const STATUS = query("status", "running, completed, cancelled or failed.");
export const TOKEN = query("token", "A user token, in place of the Authorization header.");

export const JSON_TYPE = "application/json";

export function json(schema: string, description: string): RouteDocs["answers"][string] {
  return { description, content: { [JSON_TYPE]: schema } };
}

export const ERASED = { 204: { description: "Erased." } };
