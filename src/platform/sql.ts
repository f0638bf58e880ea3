type Row = Record<string, SqlStorageValue>;

/** An object's SQL tables, which are only created by its first write: reading an unknown name stores nothing. */
export class Tables {
  readonly #storage: DurableObjectStorage;
  readonly #steps: readonly string[];
  #exists: boolean | undefined;

  /** Each step is the SQL that makes the next format from the one before. Released steps never change. */
  constructor(storage: DurableObjectStorage, steps: readonly string[]) {
    this.#storage = storage;
    this.#steps = steps;
  }

  get exists(): boolean {
    if (this.#exists === undefined) {
      const found = this.#storage.kv.get<number>("format");
      if (found !== undefined && found > this.#steps.length)
        throw new Error(`Stored format ${found} is from a later version of Weir.`);
      if (found !== undefined && found < this.#steps.length) this.#migrateFrom(found);
      this.#exists = found !== undefined;
    }
    return this.#exists;
  }

  /** Rows are read as they are asked for, and must be read before the next `await`. */
  query<Each extends Row>(sql: string, ...values: SqlStorageValue[]): Iterable<Each> {
    return this.exists ? this.#storage.sql.exec<Each>(sql, ...values) : [];
  }

  all<Each extends Row>(sql: string, ...values: SqlStorageValue[]): Each[] {
    return [...this.query<Each>(sql, ...values)];
  }

  /** The first column of each row. */
  column<Value = string>(sql: string, ...values: SqlStorageValue[]): Value[] {
    return this.all(sql, ...values).map((row) => Object.values(row)[0] as Value);
  }

  /** The first column of the first row, unless that is null. */
  first<Value = string>(sql: string, ...values: SqlStorageValue[]): Value | undefined {
    return this.column<Value>(sql, ...values)[0] ?? undefined;
  }

  run(sql: string, ...values: SqlStorageValue[]): void {
    this.#create();
    this.#storage.sql.exec(sql, ...values);
  }

  /** Inserts a row, or replaces the one that has its key. */
  put(table: string, ...values: SqlStorageValue[]): void {
    this.run(`INSERT OR REPLACE INTO ${table} VALUES (${values.map(() => "?")})`, ...values);
  }

  value<Value>(key: string): Value | undefined {
    return this.exists ? this.#storage.kv.get<Value>(key) : undefined;
  }

  setValue(key: string, value: unknown): void {
    this.#create();
    this.#storage.kv.put(key, value);
  }

  /** Makes all of `write`'s changes, or none. */
  change<Result>(write: () => Result): Result {
    this.#create();
    return this.#storage.transactionSync(write);
  }

  /** The alarm commits with the changes that have no `await` between them and this call. */
  setAlarm(time: number): void {
    void this.#storage.setAlarm(time);
  }

  async erase(): Promise<void> {
    this.#exists = false;
    await this.#storage.deleteAll();
  }

  /** Makes the database anew with only these tables' rows and these values, so that no deleted byte is left in it. */
  rebuild(tables: readonly string[], keys: readonly string[]): void {
    const rows = tables.flatMap((table) => this.all(`SELECT * FROM ${table}`).map((row) => ({ table, row })));
    const kept = keys.map((key) => ({ key, value: this.value(key) }));
    // With no `await` in between, nothing sees the object empty.
    void this.erase();
    this.change(() => {
      for (const { table, row } of rows) this.put(table, ...Object.values(row));
      for (const { key, value } of kept) if (value !== undefined) this.setValue(key, value);
    });
  }

  #create(): void {
    if (!this.exists) this.#migrateFrom(0);
    this.#exists = true;
  }

  #migrateFrom(format: number): void {
    this.#storage.transactionSync(() => {
      for (const step of this.#steps.slice(format)) this.#storage.sql.exec(step);
      this.#storage.kv.put("format", this.#steps.length);
    });
  }
}

/** A part of an object that keeps its data in that object's tables. */
export class TablePart {
  readonly tables: Tables;

  constructor(tables: Tables) {
    this.tables = tables;
  }
}

/** The cursor before a first page. Every position begins with a digit, and so sorts before a colon. */
export const FIRST_PAGE = ":";

export type Page<Entry> = { data: Entry[]; next_cursor: string | null };

/** A page of rows of which one more than `limit` was asked for. */
export function toPage<Each extends { position: string }, Entry>(
  rows: Each[],
  limit: number,
  read: (row: Each) => Entry,
): Page<Entry> {
  const next_cursor = (rows.length > limit && rows[limit - 1]?.position) || null;
  return { data: rows.slice(0, limit).map(read), next_cursor };
}
