import * as z from "zod/mini";
import { keyRequest, tokenRequest, tokenResponse, usageReport, userChange } from "../model/api/account.ts";
import { modelPrices } from "../model/api/models.ts";
import { allRuns, allUsage, keyList, newKey, status, userDetail, userList } from "../model/api/operator.ts";
import { costInfo, usage } from "../model/api/run.ts";
import { ERROR_STATUS } from "../model/errors.ts";
import type { JsonObject } from "../model/json.ts";
import { mapValues } from "../model/json.ts";
import type { Parameter, Protocol, Route, RouteDocs, Routes, Schemas } from "./route.ts";
import { JSON_TYPE, json, query } from "./route.ts";

const SCHEMAS: Schemas = {
  Usage: usage,
  CostInfo: costInfo,
  ModelPrices: modelPrices,
  TokenRequest: tokenRequest,
  Token: tokenResponse,
  UsageReport: usageReport,
  Status: status,
  AllUsage: allUsage,
  AllRuns: allRuns,
  User: userDetail,
  UserList: userList,
  UserChange: userChange,
  KeyRequest: keyRequest,
  NewKey: newKey,
  KeyList: keyList,
  Health: z.object({ status: z.literal("ok") }),
  Error: z.object({ error: z.object({ code: z.enum(Object.keys(ERROR_STATUS)), message: z.string() }) }),
  VendorObject: z.looseObject({}),
};

const IN_PATH: Record<string, string> = {
  id: "1 to 128 of A-Z a-z 0-9 . _ : -",
  provider: "Its name.",
  user: 'The user\'s name, percent-encoded; or "-", with the name in ?user=.',
};

const ACTING_AS: Parameter[] = [
  { name: "Weir-User", in: "header", description: 'The user that a server key acts as; "default" if absent.' },
  query("user", "The same as Weir-User."),
];

/** The OpenAPI document of these routes, for a Weir that is served at `serverUrl`. */
export function makeOpenApi(routes: Routes, protocols: readonly Protocol[], serverUrl: string): JsonObject {
  const health = { operationId: "health", summary: "Liveness", security: [], responses: { 200: toResponse("Health") } };
  const paths: Record<string, JsonObject> = { "/health": { get: health } };
  for (const [key, route] of Object.entries(routes)) {
    const [method = "", path = ""] = key.split(" ");
    const name = path.replace(/:(\w+)(?:\{.*\})?/g, "{$1}");
    paths[name] = { ...paths[name], [method.toLowerCase()]: toOperation(path, route) };
  }
  const description = "An LLM streaming gateway. In a request, null means absent. Money is a decimal string.";
  const bearer = { type: "http", scheme: "bearer", description: "A server key, a key or a user token." };
  const schemas = toJsonSchemas(Object.assign({}, SCHEMAS, ...protocols.map((protocol) => protocol.schemas())));
  return {
    openapi: "3.1.0",
    info: { title: "Weir", version: "1", description },
    servers: [{ url: serverUrl }],
    security: [{ bearer: [] }],
    components: { schemas, securitySchemes: { bearer } },
    paths,
  };
}

function toOperation(path: string, { docs, isForAllUsers }: Route): JsonObject {
  const inPath = [...path.matchAll(/:(\w+)(\{)?/g)].map(([, name = "", isOpen]): Parameter => {
    return { name, in: "path", description: isOpen ? "May contain slashes." : (IN_PATH[name] ?? name) };
  });
  const parameters = [...inPath, ...(docs.parameters ?? []), ...(isForAllUsers ? [] : ACTING_AS)];
  return {
    operationId: docs.id,
    summary: docs.summary,
    parameters: parameters.map(({ type = "string", ...each }) => ({
      ...each,
      required: each.in === "path",
      schema: { type },
    })),
    requestBody: docs.body && { required: true, content: { [JSON_TYPE]: toMedia(docs.body) } },
    responses: mapValues({ default: "Error", ...docs.answers }, toResponse),
  };
}

function toResponse(answer: RouteDocs["answers"][string]): JsonObject {
  if (typeof answer === "string") return toResponse(json(answer, answer));
  return { description: answer.description, content: answer.content && mapValues(answer.content, toMedia) };
}

function toMedia(schema: string): JsonObject {
  return schema ? { schema: { $ref: toReference(schema) } } : {};
}

function toReference(name: string): string {
  return `#/components/schemas/${name}`;
}

function toJsonSchemas(schemas: Schemas): JsonObject {
  const registry = z.registry<{ id: string }>();
  for (const [id, schema] of Object.entries(schemas)) registry.add(schema, { id });
  const made = z.toJSONSchema(registry, { io: "input", uri: toReference }).schemas;
  return mapValues(made, ({ $schema: _dialect, $id: _id, ...schema }) => schema);
}
