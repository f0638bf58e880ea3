import type { JsonObject } from "../../model/json.ts";
import { DAYS, json, operation, PAGING, parameter, STATUS } from "./operations.ts";
import type { SchemaName } from "./schemas.ts";

const USER = parameter("user", "path", 'The user\'s name, percent-encoded; or "-", with the name in ?user=.');
const ONE_USER = parameter("user", "query", "Only this user's.");

/** The routes that only a server key may call. */
export const OPERATOR_PATHS: JsonObject = {
  "/v1/admin/usage": {
    get: admin("getAllUsage", "Spend over all users", { 200: json("AllUsage") }, [
      ...DAYS,
      parameter("group_by", "query", "A comma-separated choice of day, user, key, provider and model."),
      parameter("limit", "query", "The most rows; 5,000 by default and at most.", "integer"),
      ...PAGING.slice(1),
    ]),
  },
  "/v1/admin/runs": {
    get: admin("listAllRuns", "List all users' runs, newest first", { 200: json("AllRuns") }, [
      ONE_USER,
      STATUS,
      parameter("model", "query", "A model, with or without its provider."),
      ...DAYS,
      ...PAGING,
    ]),
  },
  "/v1/admin/users": {
    get: admin("listUsers", "List users, by their spend", { 200: json("UserList") }, [
      parameter("search", "query", "A part of the name."),
      ...PAGING,
    ]),
  },
  "/v1/admin/users/{user}": {
    get: admin("getUser", "Get a user", { 200: json("User") }, [USER]),
    patch: admin("changeUser", "Block, revoke tokens, or clear holds", { 200: json("User") }, [USER], "UserChange"),
    delete: admin("eraseUser", "Erase a user", { 202: json("User", "The erasure has begun.") }, [USER]),
  },
  "/v1/keys": {
    post: admin("createKey", "Make a lasting key", { 201: json("NewKey") }, [], "KeyRequest"),
    get: admin("listKeys", "List keys, newest first", { 200: json("KeyList") }, [ONE_USER, ...PAGING]),
  },
  "/v1/keys/{id}": {
    delete: admin("revokeKey", "Revoke a key", { 204: { description: "Revoked." } }, [
      parameter("id", "path", "The key's id."),
    ]),
  },
};

function admin(
  id: string,
  summary: string,
  responses: JsonObject,
  parameters: JsonObject[],
  body?: SchemaName,
): JsonObject {
  return operation(id, summary, { parameters, body, isForAllUsers: true }, responses);
}
