import { MESSAGE_TABLES, REFUSED_COLUMN } from "./message-log.ts";
import { THREAD_TABLES } from "./thread.ts";
import { TURN_TABLES } from "./turn-log.ts";

/** The stored formats of a conversation's object, each as the step from the one before. */
export const CONVERSATION_SCHEMA = [
  `${MESSAGE_TABLES}
  CREATE TABLE runs (key TEXT PRIMARY KEY, id TEXT, cost TEXT, expires_at INTEGER) WITHOUT ROWID;`,
  `${REFUSED_COLUMN}${THREAD_TABLES}${TURN_TABLES}`,
];
