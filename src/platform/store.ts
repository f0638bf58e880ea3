import { MIB } from "../model/limits.ts";
import { joinBytes } from "./json-bytes.ts";

/** The version of everything that a run's object stores. A change needs a migration in `Store`. */
const FORMAT = 1;

/** A row holds 2 MB, and a character takes up to two bytes of it. */
const PART_LENGTH = 900_000;

interface Row {
  format: number;
  text: string;
  /** How many further rows the text goes on in. */
  more: number;
}

/** Text values of any size over a Durable Object's storage. Writes with no `await` between them commit together. */
export class Store {
  /** Nothing has been stored since everything was removed. */
  isClear = false;

  readonly #storage: DurableObjectStorage;
  /** `more` of the large values that were read or written, so that replacing one leaves no part behind. */
  readonly #large = new Map<string, number>();

  constructor(storage: DurableObjectStorage) {
    this.#storage = storage;
  }

  /** Unless `durable` is false, nothing leaves the object until the value is safely stored. */
  write(key: string, text: string, durable: boolean = true): void {
    this.isClear = false;
    const options = { allowUnconfirmed: !durable, noCache: true };
    const part = (index: number): string => text.slice(index * PART_LENGTH, (index + 1) * PART_LENGTH);
    const more = Math.max(0, Math.ceil(text.length / PART_LENGTH) - 1);
    this.#dropParts(key, more, options);
    // A failed write resets the object, so there is nothing to handle.
    void this.#storage.put<Row>(key, { format: FORMAT, text: part(0), more }, options);
    for (let index = 1; index <= more; index++) void this.#storage.put(partKey(key, index), part(index), options);
    if (more > 0) this.#large.set(key, more);
  }

  async read(key: string): Promise<string | undefined> {
    const row = await this.#storage.get<Row>(key);
    return row && this.#join(key, row);
  }

  /** For what may be too large to hold as text. Returns the number of rows, which reading and removing need. */
  writeBytes(key: string, bytes: Uint8Array, durable: boolean): number {
    this.isClear = false;
    const rows = Math.ceil(bytes.length / MIB);
    for (let row = 0; row < rows; row++)
      void this.#storage.put(partKey(key, row), bytes.slice(row * MIB, (row + 1) * MIB), {
        allowUnconfirmed: !durable,
        noCache: true,
      });
    return rows;
  }

  async readBytes(key: string, rows: number): Promise<Uint8Array> {
    const read = (row: number): Promise<Uint8Array | undefined> =>
      this.#storage.get<Uint8Array>(partKey(key, row), { noCache: true });
    return joinBytes(
      (await Promise.all(Array.from({ length: rows }, (_, row) => read(row)))).filter((piece) => piece !== undefined),
    );
  }

  removeBytes(key: string, rows: number): void {
    for (let row = 0; row < rows; row++) void this.#storage.delete(partKey(key, row), { allowUnconfirmed: true });
  }

  /** Resolves once all that has been written is safe. */
  sync(): Promise<void> {
    return this.#storage.sync();
  }

  /** The value with the lowest key in a range. */
  async first(start: string, end: string): Promise<{ key: string; text: string } | undefined> {
    const [found] = await this.#storage.list<Row>({ start, end, limit: 1, noCache: true });
    return found && { key: found[0], text: await this.#join(...found) };
  }

  remove(key: string, durable: boolean = true): void {
    this.#dropParts(key, 0, { allowUnconfirmed: !durable });
    void this.#storage.delete(key, { allowUnconfirmed: !durable });
  }

  /** Removes everything, the alarm too. */
  clear(): Promise<void> {
    this.isClear = true;
    this.#large.clear();
    return this.#storage.deleteAll();
  }

  /** Removes every value but one, in one transaction. */
  clearExcept(kept: string): void {
    const keys: string[] = [];
    // Listing loads the values too, so only the keys are gathered.
    for (const [key] of this.#storage.kv.list()) if (key !== kept && !key.startsWith(`part:${kept}:`)) keys.push(key);
    for (const key of keys) {
      this.#storage.kv.delete(key);
      this.#large.delete(key);
    }
  }

  setAlarm(time: number): void {
    this.isClear = false;
    void this.#storage.setAlarm(time, { allowUnconfirmed: true });
  }

  #dropParts(key: string, keep: number, options: DurableObjectPutOptions): void {
    for (let index = this.#large.get(key) ?? 0; index > keep; index--)
      void this.#storage.delete(partKey(key, index), options);
    this.#large.delete(key);
  }

  async #join(key: string, row: Row): Promise<string> {
    if (row.format !== FORMAT) throw new Error(`Stored format ${row.format} is from a later version of Weir.`);
    let { text } = row;
    for (let index = 1; index <= row.more; index++) text += await this.#storage.get<string>(partKey(key, index));
    if (row.more > 0) this.#large.set(key, row.more);
    return text;
  }
}

function partKey(key: string, index: number): string {
  return `part:${key}:${index}`;
}
