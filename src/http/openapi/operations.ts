import type { JsonObject } from "../../model/json.ts";
import { reference, type SchemaName } from "./schemas.ts";

export const PAGING = [
  parameter("limit", "query", "How many, at most 1,000.", "integer"),
  parameter("cursor", "query", "The next_cursor of an earlier page."),
];
export const DAYS = ["from", "to"].map((name) => parameter(name, "query", "A UTC day, included."));
export const STATUS = parameter("status", "query", "running, completed, cancelled or failed.");

const USER = [
  parameter("Weir-User", "header", 'The user that a server key acts as; "default" if absent.'),
  parameter("user", "query", "The same as Weir-User."),
];

export function operation(
  operationId: string,
  summary: string,
  input: { body?: SchemaName; parameters?: JsonObject[]; isForAllUsers?: boolean },
  responses: JsonObject,
): JsonObject {
  return {
    operationId,
    summary,
    parameters: [...(input.parameters ?? []), ...(input.isForAllUsers ? [] : USER)],
    requestBody: input.body && { required: true, content: { "application/json": typed(input.body) } },
    responses: { default: json("Error"), ...responses },
  };
}

export function parameter(
  name: string,
  where: "path" | "query" | "header",
  description: string,
  type: string = "string",
): JsonObject {
  return { name, in: where, description, required: where === "path", schema: { type } };
}

export function json(name: SchemaName, description: string = name): JsonObject {
  return { description, content: { "application/json": typed(name) } };
}

export function typed(name: SchemaName): JsonObject {
  return { schema: { $ref: reference(name) } };
}
