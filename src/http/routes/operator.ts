import { makeKey } from "../../account/access.ts";
import { getAccountId, openAccount, openKeysAccount } from "../../account/account-object.ts";
import { keyRequest, userChange } from "../../model/api/account.ts";
import type { KeyEntry } from "../../model/api/operator.ts";
import { ApiError, invalid } from "../../model/errors.ts";
import { mapValues } from "../../model/json.ts";
import { quote } from "../../model/text.ts";
import { listRuns } from "../../reports/runs.ts";
import type { Group } from "../../reports/usage.ts";
import { GROUPS, MAX_USAGE_ROWS, readUsage, readUsageCursor } from "../../reports/usage.ts";
import { isUserCursor, listKeys, listUsers } from "../../reports/users.ts";
import { forgetKey, hashKey, noteAccess } from "../auth/access-cache.ts";
import { checkUser } from "../auth/identify.ts";
import type { Context } from "../context.ts";
import { isDay } from "../context.ts";
import type { Routes } from "../route.ts";
import { CURSOR, DAYS, json, PAGING, query, STATUS } from "../route.ts";

/** As the rows of a user's own report. */
const DEFAULT_GROUPS = "day,provider,model";

/** Without its zone, a time would mean something else on each machine. */
const ISO_TIME = /^(\d{4}-\d\d-\d\d)(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[+-]\d\d:?\d\d))?$/;

const ONE_USER = query("user", "Only this user's.");
const GROUP_BY = query("group_by", "A comma-separated choice of day, user, key, provider and model.");
const USAGE_FILTERS = [
  ...DAYS,
  GROUP_BY,
  query("limit", "The most rows; 5,000 by default and at most.", "integer"),
  CURSOR,
];
const RUN_FILTERS = [ONE_USER, STATUS, query("model", "A model, with or without its provider."), ...DAYS, ...PAGING];
const USER_FILTERS = [query("search", "A part of the name."), ...PAGING];

const ADMIN: Routes = {
  "GET /v1/admin/usage": {
    docs: {
      id: "getAllUsage",
      summary: "Spend over all users",
      parameters: USAGE_FILTERS,
      answers: { 200: "AllUsage" },
    },
    handle(c) {
      if (c.query("user"))
        throw invalid("This report is of all users. For one, use GET /v1/usage?user=, or group_by=user here.");
      const start = readUsageCursor(c.cursor({ test: (text) => readUsageCursor(text) !== undefined }) ?? "");
      const limit = c.limit(MAX_USAGE_ROWS, MAX_USAGE_ROWS);
      return readUsage(c.env, { ...c.days(), groups: readGroups(c), start, limit });
    },
  },
  "GET /v1/admin/runs": {
    docs: { id: "listAllRuns", summary: "List all users' runs", parameters: RUN_FILTERS, answers: { 200: "AllRuns" } },
    handle(c) {
      const [user, model] = [c.query("user") || undefined, c.query("model") || undefined];
      const cursor = c.cursor(/^\d{13}-[\da-f-]{13}$/);
      return listRuns(c.env, { ...c.days(), user, status: c.status(), model, cursor, limit: c.limit(50) });
    },
  },
  "GET /v1/admin/users": {
    docs: { id: "listUsers", summary: "List users, by spend", parameters: USER_FILTERS, answers: { 200: "UserList" } },
    handle: (c) => listUsers(c.env, c.query("search") ?? "", c.cursor({ test: isUserCursor }), c.limit(50)),
  },
  "GET /v1/admin/users/:user": {
    docs: { id: "getUser", summary: "Get a user", answers: { 200: "User" } },
    handle: (c) => openAccount(c.env, readUser(c)).describe(readUser(c)),
  },
  "PATCH /v1/admin/users/:user": {
    docs: {
      id: "changeUser",
      summary: "Block, revoke tokens, or clear holds",
      body: "UserChange",
      answers: { 200: "User" },
    },
    async handle(c) {
      const [user, change] = [readUser(c), await c.body(userChange)];
      const changed = await openAccount(c.env, user).change(user, change);
      noteAccess(user, changed.standing);
      return changed.detail;
    },
  },
  "DELETE /v1/admin/users/:user": {
    docs: { id: "eraseUser", summary: "Erase a user", answers: { 202: json("User", "The erasure has begun.") } },
    async handle(c) {
      const user = readUser(c);
      const changed = await openAccount(c.env, user).erase(user);
      noteAccess(user, changed.standing);
      return Response.json(changed.detail, { status: 202 });
    },
  },
};

const KEYS: Routes = {
  "POST /v1/keys": {
    docs: { id: "createKey", summary: "Make a lasting key", body: "KeyRequest", answers: { 201: "NewKey" } },
    async handle(c) {
      const { expires_in, expires_at, ...given } = await c.body(keyRequest);
      const { id, key } = makeKey(getAccountId(c.env, given.user));
      const entry: KeyEntry = {
        id,
        ...given,
        forward: given.forward ?? true,
        has_system: given.system !== undefined,
        created_at: new Date().toISOString(),
        expires_at: readExpiry(expires_at, expires_in),
      };
      const hash = await hashKey(key);
      await openAccount(c.env, entry.user).addKey(entry, hash);
      return Response.json({ ...entry, key }, { status: 201, headers: { "cache-control": "no-store" } });
    },
  },
  "GET /v1/keys": {
    docs: { id: "listKeys", summary: "List keys", parameters: [ONE_USER, ...PAGING], answers: { 200: "KeyList" } },
    handle(c) {
      const page = [c.cursor(/^\d{13}-[\da-f]{16}$/), c.limit(100)] as const;
      return c.caller.namedUser ? c.account.keys(...page) : listKeys(c.env, ...page);
    },
  },
  "DELETE /v1/keys/:id": {
    docs: { id: "revokeKey", summary: "Revoke a key", answers: { 204: { description: "Revoked." } } },
    async handle({ env, id }) {
      const found = await openKeysAccount(env, id)?.revokeKey(id);
      forgetKey(id);
      // The id is not quoted, since it may be the key itself by mistake.
      if (!found) throw new ApiError("not_found", "There is no key with this id. It may have been revoked.");
      return new Response(null, { status: 204 });
    },
  },
};

export const OPERATOR_ROUTES: Routes = {
  ...mapValues(ADMIN, (route) => ({ ...route, serverKeyTo: "use /v1/admin", isForAllUsers: true })),
  ...mapValues(KEYS, (route) => ({ ...route, serverKeyTo: "manage keys", isForAllUsers: true })),
};

/** A path cannot have the names "." and "..", so "-" stands for whichever user the query names. */
function readUser(c: Context): string {
  const inQuery = c.query("user");
  if (c.param("user") === "-" && inQuery !== undefined) return checkUser(inQuery, "?user=");
  return checkUser(c.param("user"), "The user in the path");
}

function readGroups(c: Context): Group[] {
  const words = (c.queries("group_by").join() || DEFAULT_GROUPS).split(",").map((word) => word.trim());
  const unknown = words.find((word) => !GROUPS.includes(word as Group));
  if (unknown === undefined) return words as Group[];
  throw invalid(`group_by has ${quote(unknown)}. It is a comma-separated choice of ${GROUPS.join(", ")}.`);
}

function readExpiry(time: string | undefined, seconds: number | undefined): string | null {
  if (time === undefined) return seconds === undefined ? null : new Date(Date.now() + seconds * 1000).toISOString();
  if (seconds !== undefined) throw invalid("Give expires_at or expires_in, not both.");
  if (!isDay(ISO_TIME.exec(time)?.[1] ?? "") || Number.isNaN(Date.parse(time)))
    throw invalid("expires_at must be an ISO time with its zone, like 2027-12-31T00:00:00Z.");
  if (Date.parse(time) <= Date.now()) throw invalid("expires_at must be in the future.");
  return new Date(time).toISOString();
}
