import type { AssistantMessage, FlatMessage } from "../model/api/message.ts";
import { wholeMessage } from "../model/transcript.ts";
import { TablePart } from "../platform/sql.ts";
import type { RunRef, TurnInfo } from "./types.ts";

export const TURN_TABLES = `
  CREATE TABLE turns (number INTEGER PRIMARY KEY, key TEXT, id TEXT, start INTEGER, count INTEGER, answer INTEGER, info TEXT);
  CREATE INDEX turns_by_answer ON turns (answer);`;

/** A run's turn, and where its own messages are. */
export type TurnRow = { number: number; key: string; id: string; start: number; count: number };

/** The runs that have had a conversation, in order: for its watchers, and for what its answers show of their runs. */
export class TurnLog extends TablePart {
  get last(): number {
    return this.tables.first<number>("SELECT max(number) FROM turns") ?? 0;
  }

  /** The first turn from a number on. */
  from(number: number): TurnRow | undefined {
    return this.tables.all<TurnRow>("SELECT * FROM turns WHERE number >= ? ORDER BY number LIMIT 1", number)[0];
  }

  /** Numbered by the clock, so that a conversation that is deleted and begun again uses no number twice. */
  begin({ key, id }: RunRef, start: number, count: number): number {
    const number = Math.max(this.last + 1, Date.now());
    this.tables.put("turns", number, key, id, start, count, null, null);
    return number;
  }

  end(number: number, start: number, answer: number, info: TurnInfo | undefined): void {
    // The messages of the turns that this one has replaced are gone.
    const cut = "count = max(0, min(count, ?1 - start)), answer = NULL, info = NULL";
    this.tables.run(`UPDATE turns SET ${cut} WHERE answer >= ?1`, start);
    this.tables.run(
      "UPDATE turns SET answer = ?, info = ? WHERE number = ?",
      answer,
      JSON.stringify(info ?? {}),
      number,
    );
  }

  withdraw(number: number): void {
    this.tables.run("DELETE FROM turns WHERE number = ?", number);
  }

  correct(key: string, info: Partial<TurnInfo>): void {
    const sql = "SELECT number, info FROM turns WHERE key = ? ORDER BY number DESC LIMIT 1";
    const [row] = this.tables.all<{ number: number; info: string | null }>(sql, key);
    if (!row?.info) return;
    const corrected = JSON.stringify({ ...JSON.parse(row.info), ...info });
    this.tables.run("UPDATE turns SET info = ? WHERE number = ?", corrected, row.number);
  }

  /** Stored messages from a position on, each run's last with its figures. */
  withInfo(messages: FlatMessage[], start: number): FlatMessage[] {
    const sql = "SELECT id, answer, info FROM turns WHERE answer >= ? AND answer < ?";
    const rows = this.tables.all<{ id: string; answer: number; info: string }>(sql, start, start + messages.length);
    const byAnswer = new Map(rows.map((row) => [row.answer, row]));
    return messages.map((message, index) => {
      if (message.role !== "assistant" || !message.status || !message.incomplete_tool_calls) return message;
      const row = byAnswer.get(start + index);
      const info = row && row.id === message.run_id && JSON.parse(row.info);
      return { ...wholeMessage(message as AssistantMessage), ...info };
    });
  }
}
