import type { FlatMessage } from "../model/api/message.ts";
import type { StoredMessage } from "../model/flat-message.ts";
import { parseExactly } from "../model/json.ts";
import { utf8Length } from "../model/text.ts";
import type { Tables } from "../platform/sql.ts";
import { splitForRows } from "../platform/store.ts";
import type { CountedMessage } from "./api.ts";

export const MESSAGE_TABLES = `
  CREATE TABLE messages (place INTEGER PRIMARY KEY, role TEXT, tokens INTEGER, bytes INTEGER, parts INTEGER, json TEXT);
  CREATE TABLE overflow (place INTEGER, part INTEGER, json TEXT, PRIMARY KEY (place, part));`;

/** A provider has refused the message, so it is stored but not sent again. */
export const REFUSED_COLUMN = "ALTER TABLE messages ADD COLUMN refused INTEGER NOT NULL DEFAULT 0;";

const REFUSED_RESULT = "The tool ran, but the provider refused its result, so that is left out.";

/** What an entry adds to a request. */
const ENTRY = "place, role, iif(refused, 0, tokens) AS tokens, iif(refused, 0, bytes) AS bytes, refused";

const TABLES = ["messages", "overflow"];

/** A stored message's place, from 1, and its size. */
export type Entry = { place: number; role: FlatMessage["role"]; tokens: number; bytes: number; refused: number };

/** A conversation's messages, in order. Nothing here reads more of them than it is asked for. */
export class MessageLog {
  readonly #tables: Tables;

  constructor(tables: Tables) {
    this.#tables = tables;
  }

  /** The place that the next message gets. */
  get end(): number {
    return (
      (this.#tables.first<{ last: number | null }>("SELECT max(place) AS last FROM messages WHERE place > 0")?.last ??
        0) + 1
    );
  }

  append(messages: readonly CountedMessage[]): void {
    let place = this.end;
    for (const { message, tokens } of messages) {
      const json = JSON.stringify(message);
      const [first = "", ...more] = splitForRows(json);
      this.#tables.run(
        "INSERT INTO messages VALUES (?, ?, ?, ?, ?, ?, 0)",
        place,
        message.role,
        tokens,
        utf8Length(json),
        more.length,
        first,
      );
      for (const [part, text] of more.entries())
        this.#tables.run("INSERT INTO overflow VALUES (?, ?, ?)", place, part, text);
      place++;
    }
  }

  /** Hides the messages from a place on, under negative places, until it is known whether they are to go. */
  setAsideFrom(place: number): void {
    for (const table of TABLES) this.#tables.run(`UPDATE ${table} SET place = -place WHERE place >= ?`, place);
  }

  dropSetAside(): void {
    for (const table of TABLES) this.#tables.run(`DELETE FROM ${table} WHERE place < 0`);
  }

  /** Removes the messages from a place on, and brings back those that were set aside. */
  undoFrom(place: number): void {
    for (const table of TABLES) {
      this.#tables.run(`DELETE FROM ${table} WHERE place >= ?`, place);
      this.#tables.run(`UPDATE ${table} SET place = -place WHERE place < 0`);
    }
  }

  /** Newest first. */
  entriesBefore(place: number): Iterable<Entry> {
    return this.#tables.query<Entry>(
      `SELECT ${ENTRY} FROM messages WHERE place > 0 AND place < ? ORDER BY place DESC`,
      place,
    );
  }

  /** Oldest first, from `start` up to but not including `end`. */
  entriesBetween(start: number, end: number): Iterable<Entry> {
    return this.#tables.query<Entry>(
      `SELECT ${ENTRY} FROM messages WHERE place >= ? AND place < ? ORDER BY place`,
      start,
      end,
    );
  }

  /** Where a page that ends before a place begins. It has at least one message, however large. */
  pageStart(end: number, limit: number, maxBytes: number): number {
    let start = end;
    let total = 0;
    const sql = "SELECT place, bytes FROM messages WHERE place > 0 AND place < ? ORDER BY place DESC LIMIT ?";
    for (const { place, bytes } of this.#tables.query<{ place: number; bytes: number }>(sql, end, limit)) {
      total += bytes;
      if (start < end && total > maxBytes) break;
      start = place;
    }
    return start;
  }

  markRefusedFrom(place: number): void {
    this.#tables.run("UPDATE messages SET refused = 1 WHERE place >= ?", place);
  }

  /** The messages as a model gets them: without those that were refused, though a call keeps some result. */
  readToSend(start: number, end: number): StoredMessage[] {
    const messages: StoredMessage[] = [];
    let from = start;
    for (const { place, role } of [...this.entriesBetween(start, end)].filter((entry) => entry.refused)) {
      for (const message of this.#readStored(from, place)) messages.push(message);
      const [result] = role === "tool" ? this.read(place, place + 1) : [];
      if (result?.role === "tool") messages.push({ ...result, content: REFUSED_RESULT });
      from = place + 1;
    }
    return [...messages, ...this.#readStored(from, end)];
  }

  /** The messages as a caller sees them. */
  read(start: number, end: number): FlatMessage[] {
    return this.#readStored(start, end).map(({ original: _, ...message }) => message);
  }

  #readStored(start: number, end: number): StoredMessage[] {
    const sql = "SELECT place, parts, json FROM messages WHERE place >= ? AND place < ? ORDER BY place";
    const more = "SELECT json FROM overflow WHERE place = ? ORDER BY part";
    return [...this.#tables.query<{ place: number; parts: number; json: string }>(sql, start, end)].map((row) => {
      const rest = row.parts === 0 ? [] : [...this.#tables.query<{ json: string }>(more, row.place)];
      return parseExactly([row, ...rest].map(({ json }) => json).join("")) as StoredMessage;
    });
  }
}
