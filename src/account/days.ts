import type { Spending } from "../model/api/account.ts";
import type { Tables } from "../platform/sql.ts";
import { addFigures, type Figures, figuresOf, shownFigures } from "../reports/figures.ts";
import type { DayRow } from "../reports/write.ts";
import { partsOfKeyId } from "./access/key-ids.ts";
import type { Report } from "./api.ts";

/** The first format's days had no key and fewer figures. Those that its runs still show are added up from them. */
export const DAYS_BY_KEY = `
  ALTER TABLE days RENAME TO first_days;
  CREATE TABLE days (life TEXT, day TEXT, provider TEXT, model TEXT, key TEXT, version INTEGER, figures TEXT,
    PRIMARY KEY (life, day, provider, model, key)) WITHOUT ROWID;
  CREATE INDEX days_by_version ON days (version);
  INSERT INTO days SELECT '', day, provider, model, '', row_number() OVER (ORDER BY day), json_object(
      'runs', runs, 'unpriced_runs', unpriced_runs, 'input_tokens', input_tokens, 'output_tokens', output_tokens,
      'total_cost', total_cost, 'failed_runs', coalesce(failed, 0), 'cached_tokens', coalesce(cached, 0))
    FROM first_days LEFT JOIN (
      SELECT substr(report ->> '$.run.ended_at', 1, 10) AS day, report ->> '$.run.provider' AS provider,
        report ->> '$.run.model' AS model, sum(report ->> '$.run.status' = 'failed') AS failed,
        sum(report ->> '$.run.usage.cached_tokens') AS cached
      FROM runs GROUP BY 1, 2, 3) USING (day, provider, model);
  DROP TABLE first_days;`;

/** What one run adds, and to which row. It says nothing of whose run it was. */
export type Share = Omit<DayRow, "life" | "version">;

type Row = Omit<DayRow, "figures"> & { figures: string };

export function shareOfRun({ run, saved }: Pick<Report, "run" | "saved">): Share {
  const { ended_at, provider, model, key } = run;
  return { day: ended_at.slice(0, 10), provider, model, key: partsOfKeyId(key).short, figures: figuresOf(run, saved) };
}

/** A user's totals for each day, model and key. The rows of the user as they are now have an empty `life`. */
export class Days {
  readonly #tables: Tables;

  constructor(tables: Tables) {
    this.#tables = tables;
  }

  get version(): number {
    return this.#tables.first<{ last: number | null }>("SELECT max(version) AS last FROM days")?.last ?? 0;
  }

  get isEmpty(): boolean {
    return !this.#tables.first("SELECT 1 FROM days WHERE life = '' LIMIT 1");
  }

  get unpricedRuns(): number {
    const sql = "SELECT sum(figures ->> 'unpriced_runs') AS runs FROM days WHERE life = ''";
    return this.#tables.first<{ runs: number | null }>(sql)?.runs ?? 0;
  }

  /** Only inside a change of the tables. */
  count({ day, provider, model, key, figures }: Share, sign: 1 | -1, life: string = ""): void {
    const place = [life, day, provider, model, key];
    const sql = "SELECT figures FROM days WHERE (life, day, provider, model, key) = (?, ?, ?, ?, ?)";
    const sum = addFigures(JSON.parse(this.#tables.first<Row>(sql, ...place)?.figures ?? "{}"), figures, sign);
    this.#tables.run(
      "INSERT OR REPLACE INTO days VALUES (?, ?, ?, ?, ?, ?, ?)",
      ...place,
      this.version + 1,
      JSON.stringify(sum),
    );
  }

  between(from: string, to: string): Spending["data"] {
    const sql = "SELECT * FROM days WHERE life = '' AND day BETWEEN ? AND ? ORDER BY day, provider, model";
    const models = Map.groupBy(
      this.#tables.query<Row>(sql, from, to),
      (row) => `${row.day} ${row.provider} ${row.model}`,
    );
    return [...models.values()].map((rows) => {
      const { day, provider, model } = rows[0] as Row;
      const figures = rows.map((row): Figures => JSON.parse(row.figures)).reduce((sum, more) => addFigures(sum, more));
      return { day, provider, model, ...shownFigures(figures) };
    });
  }

  changedAfter(version: number, limit: number): DayRow[] {
    const rows = this.#tables.query<Row>(
      "SELECT * FROM days WHERE version > ? ORDER BY version LIMIT ?",
      version,
      limit,
    );
    return [...rows].map((row) => ({ ...row, figures: JSON.parse(row.figures) }));
  }
}
