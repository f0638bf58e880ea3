import { joinBytes } from "./json-bytes.ts";

/** The version of everything that a run's object stores. A change needs a migration in `Store`. */
const FORMAT = 1;

/** A row takes at most 2 MB. */
const ROW_BYTES = 1_800_000;

/** Cuts a value of any size into pieces that each fit a row, of a table or of the key-value storage. */
export function splitForRows<Value extends string | Uint8Array>(value: Value): Value[] {
  const pieces: Value[] = [];
  for (let start = 0, end = 0; start < value.length; start = end) {
    // A character takes up to three bytes, and no piece may end between the halves of a surrogate pair.
    end += typeof value === "string" ? ROW_BYTES / 3 : ROW_BYTES;
    if (typeof value === "string" && (value.codePointAt(end - 1) ?? 0) > 0xffff) end++;
    pieces.push(value.slice(start, end) as Value);
  }
  return pieces;
}

interface Row {
  format: number;
  /** The start of a text, or for bytes the number of their rows. */
  text: string;
  /** How many further rows a text goes on in. */
  more: number;
}

/** Values of any size over a Durable Object's storage. Writes with no `await` between them commit together. */
export class Store {
  /** Nothing has been stored since everything was removed. */
  isClear = false;

  readonly #storage: DurableObjectStorage;
  /** The number of rows of each large value that was read or written, so that replacing it leaves none behind. */
  readonly #large = new Map<string, number>();

  constructor(storage: DurableObjectStorage) {
    this.#storage = storage;
  }

  /** Unless `durable` is false, nothing leaves the object until the value is safely stored. */
  write(key: string, value: string | Uint8Array, durable: boolean = true): void {
    this.isClear = false;
    const options = { allowUnconfirmed: !durable, noCache: true };
    const pieces = splitForRows(value);
    const [first = ""] = pieces;
    const isText = typeof first === "string";
    const head = { text: isText ? first : String(pieces.length), more: isText ? Math.max(0, pieces.length - 1) : 0 };
    this.#dropParts(key, pieces.length, options);
    // A failed write resets the object, so there is nothing to handle.
    void this.#storage.put<Row>(key, { format: FORMAT, ...head }, options);
    for (const [index, piece] of pieces.entries())
      if (index > 0 || typeof piece !== "string") void this.#storage.put(partKey(key, index), piece, options);
    if (pieces.length > 1 || typeof value !== "string") this.#large.set(key, pieces.length);
  }

  async read(key: string): Promise<string | undefined> {
    const row = await this.#storage.get<Row>(key);
    return row && this.#join(key, row);
  }

  /** Reads a value that was written as bytes, which unlike a text are no weight on the heap. */
  async readBytes(key: string): Promise<Uint8Array | undefined> {
    const keys = Array.from({ length: Number((await this.read(key)) ?? 0) }, (_, index) => partKey(key, index));
    const pieces = await Promise.all(keys.map((each) => this.#storage.get<Uint8Array>(each, { noCache: true })));
    return keys.length > 0 ? joinBytes(pieces as Uint8Array[]) : undefined;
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

  /** Removes the values whose keys match, in one transaction. */
  removeWhere(matches: (key: string) => boolean): void {
    const keys: string[] = [];
    // Listing loads the values too, so only the keys are gathered.
    for (const [key] of this.#storage.kv.list()) if (matches(key.replace(/^part:(.*):\d+$/, "$1"))) keys.push(key);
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
    for (let index = keep; index < (this.#large.get(key) ?? 0); index++)
      void this.#storage.delete(partKey(key, index), options);
    this.#large.delete(key);
  }

  async #join(key: string, row: Row): Promise<string> {
    if (row.format !== FORMAT) throw new Error(`Stored format ${row.format} is from a later version of Weir.`);
    let { text } = row;
    for (let index = 1; index <= row.more; index++) text += await this.#storage.get<string>(partKey(key, index));
    if (row.more > 0) this.#large.set(key, row.more + 1);
    return text;
  }
}

function partKey(key: string, index: number): string {
  return `part:${key}:${index}`;
}
