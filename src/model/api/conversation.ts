import * as z from "zod/mini";
import { described } from "../validate.ts";
import { approval, type FlatMessage, message } from "./message.ts";
import type { Chunk } from "./run.ts";
import { money } from "./run.ts";

export const conversation = z.object({
  id: z.string(),
  messages: described("The latest messages, in order.", z.array(message)),
  title: z.nullable(z.string()),
  approvals: described("The calls that wait for a person's answer.", z.array(approval)),
  queued_run_ids: z.array(z.string()),
  summary: z.nullable(z.string()),
  active_run_id: z.nullable(z.string()),
  total_cost: described("Null if the cost of any of its runs is unknown.", z.nullable(money)),
  next_cursor: described("=Pass as ?cursor== for earlier messages.", z.nullable(z.string())),
});

export type Conversation = z.output<typeof conversation>;

export const conversationEntry = z.object({
  id: z.string(),
  title: z.string(),
  updated_at: z.string(),
  total_cost: conversation.shape.total_cost,
  active_run_id: conversation.shape.active_run_id,
});

export const conversationList = z.object({ data: z.array(conversationEntry), next_cursor: z.nullable(z.string()) });

export const conversationChange = z.strictObject({
  title: z.string().check(z.trim(), z.minLength(1), z.maxLength(200)),
});

export type ConversationEntry = z.output<typeof conversationEntry>;
export type ConversationList = z.output<typeof conversationList>;

/** What a user's list keeps of a conversation. A later `version` replaces an earlier. */
export type ConversationListing = Omit<ConversationEntry, "id"> & { version: number; expiresAt: number };

/** A chunk of a conversation's stream. `start` has the run's new messages, and how many are stored before them. */
export type ConversationChunk = Chunk & {
  run_id: string;
  event_id: string;
  input?: FlatMessage[];
  messages_before?: number;
};
