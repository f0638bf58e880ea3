import type { FlatMessage } from "../model/api/message.ts";
import type { StoredMessage } from "../model/flat-message.ts";
import { parseExactly } from "../model/json.ts";
import { utf8Length } from "../model/text.ts";
import { TablePart } from "../platform/sql.ts";
import { splitForRows } from "../platform/store.ts";
import type { CountedMessage } from "./types.ts";

export const MESSAGE_TABLES = `
  CREATE TABLE messages (place INTEGER PRIMARY KEY, role TEXT, tokens INTEGER, bytes INTEGER, parts INTEGER, json TEXT);
  CREATE TABLE overflow (place INTEGER, part INTEGER, json TEXT, PRIMARY KEY (place, part));`;

/** A provider has refused the message, so it is stored but not sent again. */
export const REFUSED_COLUMN = "ALTER TABLE messages ADD COLUMN refused INTEGER NOT NULL DEFAULT 0;";

const REFUSED_RESULT = "The tool ran, but the provider refused its result, so that is left out.";

const TABLES = ["messages", "overflow"];

/** A stored message's position, from 1, and what it adds to a request. The position's column is named `place`. */
export type Entry = { position: number; role: FlatMessage["role"]; tokens: number; bytes: number; refused: number };

const ENTRIES = `SELECT place AS position, role, iif(refused, 0, tokens) AS tokens, iif(refused, 0, bytes) AS bytes, refused
  FROM messages WHERE place >= ? AND place < ? ORDER BY place`;

/** A conversation's messages, in order. Nothing here reads more of them than it is asked for. */
export class MessageLog extends TablePart {
  /** The position that the next message gets. */
  get end(): number {
    return (this.tables.first<number>("SELECT max(place) FROM messages WHERE place > 0") ?? 0) + 1;
  }

  append(messages: readonly CountedMessage[]): void {
    let position = this.end;
    for (const { message, tokens } of messages) {
      const json = JSON.stringify(message);
      const [first = "", ...more] = splitForRows(json);
      this.tables.put("messages", position, message.role, tokens, utf8Length(json), more.length, first, 0);
      for (const [part, text] of more.entries()) this.tables.put("overflow", position, part, text);
      position++;
    }
  }

  /** Hides the messages from a position on, under negative positions, until it is known whether they are to go. */
  setAsideFrom(position: number): void {
    for (const table of TABLES) this.tables.run(`UPDATE ${table} SET place = -place WHERE place >= ?`, position);
  }

  dropSetAside(): void {
    for (const table of TABLES) this.tables.run(`DELETE FROM ${table} WHERE place < 0`);
  }

  /** Removes the messages from a position on, and brings back those that were set aside. */
  undoFrom(position: number): void {
    for (const table of TABLES) {
      this.tables.run(`DELETE FROM ${table} WHERE place >= ?`, position);
      this.tables.run(`UPDATE ${table} SET place = -place WHERE place < 0`);
    }
  }

  /** Newest first. */
  entriesBefore(end: number, limit: number = -1): Iterable<Entry> {
    return this.tables.query<Entry>(`${ENTRIES} DESC LIMIT ?`, 1, end, limit);
  }

  /** Oldest first, from `start` up to but not including `end`. */
  entriesBetween(start: number, end: number): Entry[] {
    return this.tables.all<Entry>(ENTRIES, start, end);
  }

  /** Where a page that ends before a position begins. It has at least one message, however large. */
  pageStart(end: number, limit: number, maxBytes: number): number {
    let start = end;
    let total = 0;
    const sql = "SELECT bytes FROM messages WHERE place > 0 AND place < ? ORDER BY place DESC LIMIT ?";
    for (const bytes of this.tables.column<number>(sql, end, limit)) {
      total += bytes;
      if (start === end || total <= maxBytes) start--;
    }
    return start;
  }

  markRefusedFrom(position: number): void {
    this.tables.run("UPDATE messages SET refused = 1 WHERE place >= ?", position);
  }

  /** The messages as a model gets them: without those that were refused, though a call keeps some result. */
  readToSend(start: number, end: number): StoredMessage[] {
    return this.#read(start, end, "AND (role = 'tool' OR NOT refused)").map(({ message, refused }) =>
      refused ? { ...message, content: REFUSED_RESULT, original: undefined } : message,
    );
  }

  /** The messages as a caller sees them. */
  read(start: number, end: number): FlatMessage[] {
    return this.#read(start, end).map(({ message: { original: _, ...shown } }) => shown);
  }

  #read(start: number, end: number, filter: string = ""): { message: StoredMessage; refused: number }[] {
    const sql = `SELECT * FROM messages WHERE place >= ? AND place < ? ${filter} ORDER BY place`;
    type Row = { place: number; parts: number; json: string; refused: number };
    return this.tables.all<Row>(sql, start, end).map(({ place, parts, json, refused }) => {
      const more =
        parts > 0 ? this.tables.column("SELECT json FROM overflow WHERE place = ? ORDER BY part", place) : [];
      return { message: parseExactly(json + more.join("")) as StoredMessage, refused };
    });
  }
}
