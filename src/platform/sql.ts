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
  query<Row extends Record<string, SqlStorageValue>>(sql: string, ...values: SqlStorageValue[]): Iterable<Row> {
    return this.exists ? this.#storage.sql.exec<Row>(sql, ...values) : [];
  }

  first<Row extends Record<string, SqlStorageValue>>(sql: string, ...values: SqlStorageValue[]): Row | undefined {
    return [...this.query<Row>(sql, ...values)][0];
  }

  /** Only inside `change`. */
  run(sql: string, ...values: SqlStorageValue[]): void {
    this.#storage.sql.exec(sql, ...values);
  }

  value<Value>(key: string): Value | undefined {
    return this.exists ? this.#storage.kv.get<Value>(key) : undefined;
  }

  /** Only inside `change`. */
  setValue(key: string, value: unknown): void {
    this.#storage.kv.put(key, value);
  }

  /** Makes all of `write`'s changes, or none. */
  change<Result>(write: () => Result): Result {
    if (!this.exists) {
      this.#migrateFrom(0);
      this.#exists = true;
    }
    return this.#storage.transactionSync(write);
  }

  async erase(): Promise<void> {
    this.#exists = false;
    await this.#storage.deleteAll();
  }

  /** Makes the database anew with only these tables' rows and these values, so that no deleted byte is left in it. */
  rebuild(tables: readonly string[], keys: readonly string[]): void {
    const rows = tables.flatMap((table) =>
      [...this.query(`SELECT * FROM ${table}`)].map((row) => ({ table, values: Object.values(row) })),
    );
    const kept = keys.map((key) => ({ key, value: this.value(key) }));
    // With no `await` in between, nothing sees the object empty.
    void this.erase();
    this.change(() => {
      for (const { table, values } of rows)
        this.run(`INSERT INTO ${table} VALUES (${values.map(() => "?")})`, ...values);
      for (const { key, value } of kept) if (value !== undefined) this.setValue(key, value);
    });
  }

  #migrateFrom(format: number): void {
    this.#storage.transactionSync(() => {
      for (const step of this.#steps.slice(format)) this.#storage.sql.exec(step);
      this.#storage.kv.put("format", this.#steps.length);
    });
  }
}
