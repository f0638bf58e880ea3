import { Hono } from "hono";
import { callAccount } from "../../../account/api.ts";
import { userChange } from "../../../model/api/account.ts";
import { invalid } from "../../../model/errors.ts";
import { quote } from "../../../model/text.ts";
import { validate, withoutNulls } from "../../../model/validate.ts";
import { listRuns } from "../../../reports/runs.ts";
import { GROUPS, type Group, MAX_USAGE_ROWS, readUsage, readUsageCursor } from "../../../reports/usage.ts";
import { isUserCursor, listUsers } from "../../../reports/users.ts";
import { checkedUser, namedUser, requireServerKey } from "../../auth/identify.ts";
import { noteStanding } from "../../auth/standing.ts";
import { readJson } from "../../body.ts";
import type { AppContext, AppEnv } from "../../context.ts";
import { cursorQuery, daysQuery, limitQuery, statusQuery } from "../../params.ts";

const DEFAULT_PAGE = 50;

/** As the rows of a user's own report. */
const DEFAULT_GROUPS = "day,provider,model";

export const adminRoutes = new Hono<AppEnv>()
  .use((c, next) => {
    requireServerKey(c, "use /v1/admin");
    return next();
  })
  .get("/usage", async (c) => {
    if (c.req.query("user"))
      throw invalid("This report is of all users. For one, use GET /v1/usage?user=, or group_by=user here.");
    const cursor = cursorQuery(c, (text) => readUsageCursor(text) !== undefined);
    const start = cursor === undefined ? undefined : readUsageCursor(cursor);
    const limit = limitQuery(c, MAX_USAGE_ROWS) ?? MAX_USAGE_ROWS;
    return c.json(await readUsage(c.env, { ...daysQuery(c), groups: groupsQuery(c), start, limit }));
  })
  .get("/runs", async (c) => {
    const filter = {
      ...daysQuery(c),
      user: c.req.query("user") ? namedUser(c) : undefined,
      status: statusQuery(c),
      model: c.req.query("model") || undefined,
      cursor: cursorQuery(c, (text) => /^\d{13}-[\da-f-]{13}$/.test(text)),
      limit: limitQuery(c) ?? DEFAULT_PAGE,
    };
    return c.json(await listRuns(c.env, filter));
  })
  .get("/users", async (c) =>
    c.json(
      await listUsers(c.env, c.req.query("search") ?? "", cursorQuery(c, isUserCursor), limitQuery(c) ?? DEFAULT_PAGE),
    ),
  )
  .get("/users/:user", async (c) => {
    const user = userOf(c);
    return c.json(await callAccount(c.env, user, (account) => account.describe(user)));
  })
  .patch("/users/:user", async (c) => {
    const user = userOf(c);
    const change = validate(userChange, withoutNulls(await readJson(c.req.raw)), invalid);
    const { detail, standing } = await callAccount(c.env, user, (account) => account.change(user, change));
    noteStanding(user, standing);
    return c.json(detail);
  })
  .delete("/users/:user", async (c) => {
    const user = userOf(c);
    const { detail, standing } = await callAccount(c.env, user, (account) => account.erase(user));
    noteStanding(user, standing);
    return c.json(detail, 202);
  });

/** A path cannot hold the names "." and "..", so "-" stands for whichever user the query names. */
function userOf(c: AppContext): string {
  const inQuery = c.req.query("user");
  if (c.req.param("user") === "-" && inQuery !== undefined) return checkedUser(inQuery, "?user=");
  return checkedUser(c.req.param("user") ?? "", "The user in the path");
}

function groupsQuery(c: AppContext): Group[] {
  const words = (c.req.queries("group_by")?.join() || DEFAULT_GROUPS).split(",").map((word) => word.trim());
  const unknown = words.find((word) => !GROUPS.includes(word as Group));
  if (unknown === undefined) return words as Group[];
  throw invalid(`group_by has ${quote(unknown)}. It is a comma-separated choice of ${GROUPS.join(", ")}.`);
}
