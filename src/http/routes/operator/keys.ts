import { Hono } from "hono";
import { makeKey } from "../../../account/access/key-ids.ts";
import { accountIdOf, callAccount, callAccountOfKey } from "../../../account/api.ts";
import { keyRequest } from "../../../model/api/account.ts";
import type { KeyEntry } from "../../../model/api/operator.ts";
import { ApiError, invalid } from "../../../model/errors.ts";
import { validate, withoutNulls } from "../../../model/validate.ts";
import { listKeys } from "../../../reports/users.ts";
import { namedUser, requireServerKey } from "../../auth/identify.ts";
import { forgetKey, hashOfKey } from "../../auth/standing.ts";
import { readJson } from "../../body.ts";
import type { AppEnv } from "../../context.ts";
import { cursorQuery, idOf, isDay, limitQuery } from "../../params.ts";

const DEFAULT_PAGE = 100;

/** Without its zone, a time would mean something else on each machine. */
const ISO_TIME = /^(\d{4}-\d\d-\d\d)(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[+-]\d\d:?\d\d))?$/;

export const keyRoutes = new Hono<AppEnv>()
  .use((c, next) => {
    requireServerKey(c, "manage keys");
    return next();
  })
  .post("/", async (c) => {
    const { expires_in, expires_at, ...given } = validate(keyRequest, withoutNulls(await readJson(c.req.raw)), invalid);
    const { id, key } = makeKey(accountIdOf(c.env, given.user));
    const entry: KeyEntry = {
      id,
      ...given,
      forward: given.forward ?? true,
      has_system: given.system !== undefined,
      created_at: new Date().toISOString(),
      expires_at: expiryOf(expires_at, expires_in),
    };
    const hash = await hashOfKey(key);
    await callAccount(c.env, entry.user, (account) => account.addKey(entry, hash));
    return c.json({ ...entry, key }, 201, { "cache-control": "no-store" });
  })
  .get("/", async (c) => {
    const user = namedUser(c);
    const cursor = cursorQuery(c, (text) => /^\d{13}-[\da-f]{16}$/.test(text));
    const limit = limitQuery(c) ?? DEFAULT_PAGE;
    return c.json(
      await (user === undefined
        ? listKeys(c.env, cursor, limit)
        : callAccount(c.env, user, (account) => account.keys(cursor, limit))),
    );
  })
  .delete("/:id", async (c) => {
    const id = idOf(c);
    const found = await callAccountOfKey(c.env, id, (account) => account.revokeKey(id));
    forgetKey(id);
    // The id is not quoted, since it may be the key itself by mistake.
    if (!found) throw new ApiError("not_found", "There is no key with this id. It may have been revoked.");
    return c.body(null, 204);
  });

function expiryOf(time: string | undefined, seconds: number | undefined): string | null {
  if (time === undefined) return seconds === undefined ? null : new Date(Date.now() + seconds * 1000).toISOString();
  if (seconds !== undefined) throw invalid("Give expires_at or expires_in, not both.");
  if (!isDay(ISO_TIME.exec(time)?.[1] ?? "") || Number.isNaN(Date.parse(time)))
    throw invalid("expires_at must be an ISO time with its zone, like 2027-12-31T00:00:00Z.");
  if (Date.parse(time) <= Date.now()) throw invalid("expires_at must be in the future.");
  return new Date(time).toISOString();
}
