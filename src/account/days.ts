import type { Spending } from "../model/api/account.ts";
import { TablePart } from "../platform/sql.ts";
import { addFigures, countRun, type Figures, shownFigures } from "../reports/figures.ts";
import type { DayRow } from "../reports/write.ts";
import { splitKeyId } from "./access.ts";
import type { Report } from "./types.ts";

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
export type DayShare = Omit<DayRow, "userId" | "version">;

/** The column `life` is empty for the user as they are now, and else has the user id that an erasure has ended. */
type Row = Omit<DayRow, "figures" | "userId"> & { figures: string; life: string };

export function toDayShare({ run, saved }: Pick<Report, "run" | "saved">): DayShare {
  const { ended_at, provider, model, key } = run;
  return { day: ended_at.slice(0, 10), provider, model, key: splitKeyId(key).short, figures: countRun(run, saved) };
}

/** A user's totals for each day, model and key. */
export class Days extends TablePart {
  get version(): number {
    return this.tables.first<number>("SELECT max(version) FROM days") ?? 0;
  }

  get isEmpty(): boolean {
    return !this.tables.first("SELECT 1 FROM days WHERE life = '' LIMIT 1");
  }

  get unpricedRuns(): number {
    return this.tables.first<number>("SELECT sum(figures ->> 'unpriced_runs') FROM days WHERE life = ''") ?? 0;
  }

  count({ day, provider, model, key, figures }: DayShare, sign: 1 | -1, erasedId: string = ""): void {
    const row = [erasedId, day, provider, model, key];
    const sql = "SELECT figures FROM days WHERE (life, day, provider, model, key) = (?, ?, ?, ?, ?)";
    const sum = addFigures(JSON.parse(this.tables.first(sql, ...row) ?? "{}"), figures, sign);
    this.tables.put("days", ...row, this.version + 1, JSON.stringify(sum));
  }

  between(from: string, to: string): Spending["data"] {
    const sql = "SELECT * FROM days WHERE life = '' AND day BETWEEN ? AND ? ORDER BY day, provider, model";
    const byModel = Map.groupBy(this.tables.all<Row>(sql, from, to), (row) =>
      [row.day, row.provider, row.model].join(),
    );
    return [...byModel.values()].map((rows) => {
      const { day, provider, model } = rows[0] as Row;
      const figures = rows.map((row): Figures => JSON.parse(row.figures)).reduce((sum, more) => addFigures(sum, more));
      return { day, provider, model, ...shownFigures(figures) };
    });
  }

  changedAfter(version: number, limit: number): DayRow[] {
    const rows = this.tables.all<Row>("SELECT * FROM days WHERE version > ? ORDER BY version LIMIT ?", version, limit);
    return rows.map(({ life, ...row }) => ({ ...row, userId: life, figures: JSON.parse(row.figures) }));
  }
}
