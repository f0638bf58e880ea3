/** What a series of totals is kept for. The fields that its level does not have are 0 or empty. */
export const LEVELS = { model: 0, user: 1, keyAndModel: 2, all: 3 } as const;

export const SERIES = "level, user, key, provider, model";

/** The SQL that matches the rows of the series that another row is in. */
export function sameSeries(row: string): string {
  return `(${SERIES}) = (${SERIES.replace(/\w+/g, `${row}.$&`)})`;
}

/** The SQL for one vector plus or minus another. Null is the empty vector. */
function combined(first: string, sign: "+" | "-", second: string): string {
  return `(SELECT json_group_object(name, total) FROM (SELECT name, sum(part) AS total FROM (
    SELECT one.key AS name, one.value AS part FROM json_each(${first}) AS one UNION ALL
    SELECT other.key, ${sign}other.value FROM json_each(${second}) AS other) GROUP BY name HAVING total != 0))`;
}

const REPORTED = `FROM weir_totals WHERE (${SERIES}, day) = (${LEVELS.all}, new.user, new.key, new.provider, new.model, new.day)`;
const EARLIER = `(SELECT so_far FROM weir_totals WHERE ${sameSeries("new")} AND day < new.day ORDER BY day DESC LIMIT 1)`;

/** Each step is the statements that make the next format from the one before. Released steps never change. */
export const STEPS: readonly (readonly string[])[] = [
  [
    // The only table with a user's name. An erased user's row stays without it, and a later user of that name gets another.
    `CREATE TABLE weir_users (id INTEGER PRIMARY KEY, life TEXT UNIQUE, name TEXT, erased INTEGER NOT NULL DEFAULT 0,
       fed INTEGER NOT NULL DEFAULT 0, version INTEGER NOT NULL DEFAULT 0, rank REAL, profile TEXT)`,
    "CREATE INDEX weir_users_by_name ON weir_users (name)",

    `CREATE TABLE weir_keys (short TEXT PRIMARY KEY, user INTEGER, position TEXT, id TEXT, name TEXT, revoked INTEGER,
       entry TEXT)`,
    "CREATE INDEX weir_keys_by_user ON weir_keys (user)",
    "CREATE INDEX weir_keys_by_time ON weir_keys (revoked, position)",

    `CREATE TABLE weir_runs (position TEXT, user INTEGER, status TEXT, provider TEXT, model TEXT, revision INTEGER,
       lapses_at INTEGER, summary TEXT)`,
    // Each index also has the other filters that it is used with, so that a rare combination reads no row in vain.
    "CREATE UNIQUE INDEX weir_runs_by_time ON weir_runs (position)",
    "CREATE INDEX weir_runs_by_user ON weir_runs (user, position, status, provider, model)",
    "CREATE INDEX weir_runs_by_status ON weir_runs (status, position)",
    "CREATE INDEX weir_runs_by_model ON weir_runs (model, position, status, provider)",

    // `own` is the day's vector and `so_far` the sum up to it, so any range of days is the difference of two rows.
    `CREATE TABLE weir_totals (level INTEGER, user INTEGER, key TEXT, provider TEXT, model TEXT, day TEXT,
       version INTEGER, own TEXT, so_far TEXT, PRIMARY KEY (${SERIES}, day)) WITHOUT ROWID`,
    "CREATE INDEX weir_totals_by_day ON weir_totals (level, day)",
    `CREATE TABLE weir_series (level INTEGER, user INTEGER, key TEXT, provider TEXT, model TEXT, first_day TEXT,
       last_day TEXT, PRIMARY KEY (${SERIES})) WITHOUT ROWID`,

    // These two views are SQLite's stored procedures: inserting a row calls the trigger.
    `CREATE VIEW weir_change (${SERIES}, day, version, change) AS SELECT 0, 0, 0, 0, 0, 0, 0, 0`,
    `CREATE TRIGGER weir_apply_change INSTEAD OF INSERT ON weir_change BEGIN
       INSERT INTO weir_series VALUES (new.level, new.user, new.key, new.provider, new.model, new.day, new.day)
         ON CONFLICT DO UPDATE SET first_day = min(first_day, new.day), last_day = max(last_day, new.day)
         WHERE new.day NOT BETWEEN first_day AND last_day;
       UPDATE weir_totals SET so_far = ${combined("so_far", "+", "new.change")},
         own = iif(day = new.day, ${combined("own", "+", "new.change")}, own),
         version = iif(day = new.day, new.version, version)
         WHERE ${sameSeries("new")} AND day >= new.day;
       INSERT INTO weir_totals SELECT new.level, new.user, new.key, new.provider, new.model, new.day, new.version,
         new.change, ${combined(EARLIER, "+", "new.change")}
         WHERE NOT EXISTS (SELECT 1 FROM weir_totals WHERE ${sameSeries("new")} AND day = new.day);
     END`,
    // A user's object sends a day's whole figures. Only a later version counts, and only by its difference.
    "CREATE VIEW weir_day (user, key, provider, model, day, version, own) AS SELECT 0, 0, 0, 0, 0, 0, 0",
    `CREATE TRIGGER weir_apply_day INSTEAD OF INSERT ON weir_day
     WHEN new.version > coalesce((SELECT version ${REPORTED}), 0) BEGIN
       INSERT INTO weir_change SELECT level.value,
         iif(level.value IN (${LEVELS.user}, ${LEVELS.all}), new.user, 0),
         iif(level.value IN (${LEVELS.keyAndModel}, ${LEVELS.all}), new.key, ''),
         iif(level.value = ${LEVELS.user}, '', new.provider), iif(level.value = ${LEVELS.user}, '', new.model),
         new.day, new.version, ${combined("new.own", "-", `(SELECT own ${REPORTED})`)}
       FROM json_each('${JSON.stringify(Object.values(LEVELS))}') AS level;
     END`,
  ],
];
