import { getPlacement } from "../config/config.ts";
import type { WeirEnv } from "../config/env.ts";
import type { Conversation, ConversationListing } from "../model/api/conversation.ts";
import type { FlatMessage, ToolCall } from "../model/api/message.ts";
import type { Run } from "../model/api/run.ts";
import type { InputBias } from "../model/usage.ts";
import type { Packed } from "../platform/json-bytes.ts";
import { callObject } from "../platform/objects.ts";
import type { ThreadEntry, ThreadHistory } from "./thread.ts";

/** A run as a conversation knows it. Ids can be used again after a delete; a `key` never is. */
export interface RunRef {
  key: string;
  id: string;
}

/** A message with the estimate of its tokens, so that a window can be chosen without counting again. */
export interface CountedMessage {
  message: FlatMessage;
  tokens: number;
}

export interface Bounds {
  max_messages?: number;
  max_tokens?: number;
}

export interface Summary {
  text: string;
  /** The place of the last message that it covers. */
  through: number;
}

/** A call that waits for a person, with the server tools of the run that made it. */
export interface PendingCall extends ToolCall {
  serverTools: string[];
  /** Which tool it is for. The run that answers it can have other tools, among which its name is another's. */
  origin?: string;
}

export interface DecidedCall extends PendingCall {
  approved: boolean;
  reason?: string;
}

export interface TurnStart {
  run: RunRef;
  /** How many of the stored messages stay, from the first; all if absent. */
  keep?: number;
  messages: CountedMessage[];
  /** The one that was asked for, as `provider/model`. */
  model?: string;
  bounds: Bounds;
  summarize: boolean;
  /** If the conversation is busy: wait behind the others, go before them, or only see what the history would be. */
  ifBusy?: "queue" | "jump" | "preview";
  approvals?: Record<string, boolean>;
  reasons?: Record<string, string>;
  keepSeconds: number;
}

/** What a run sends before its own messages. */
export interface LoadedHistory {
  history: FlatMessage[];
  /** The limits of a request, rather than the caller's bounds, left turns out. */
  overLimit: boolean;
  /** Something was left out because a provider refused it, or found the history too long. */
  skipsRefused?: boolean;
  shortened?: boolean;
  /** How many of the first messages were written before the window last moved. */
  beforeMove?: number;
  summary?: string;
  inputBias?: InputBias;
  decided?: DecidedCall[];
  /** What has left the window and is not in the summary yet; `all` is false if more is waiting. */
  unsummarized?: { messages: FlatMessage[]; through: number; all: boolean };
}

/** The history, as `recall`; or another run is before this one; or it has `only` too few messages; or another refusal. */
export type TurnStarted<Result> =
  { recall: Result } | { busy: RunRef; stored?: number; preview?: Result } | { only: number } | { refused: string };

export type TurnInfo = Pick<Run, "cost_info" | "usage" | "error" | "warnings"> & Partial<Pick<Run, "approvals">>;

export interface TurnEnd {
  key: string;
  messages: CountedMessage[];
  cost: string | null;
  summary?: Summary;
  approvals?: PendingCall[];
  inputBias?: InputBias;
  /** What the stored answer shows of its run. */
  info?: TurnInfo;
  /** Why the provider refused the turn's last request, if it did. */
  refused?: "content" | "length";
  /** See `TurnStart.model`. */
  model?: string;
  /** When the run erases itself, after which deleting the conversation need not. */
  runExpiresAt: number;
  keepSeconds: number;
}

export interface ConversationPage extends Omit<Conversation, "id" | "active_run_id"> {
  active: RunRef | undefined;
  /** It was last written by the first release, which kept no list. */
  isUnlisted?: boolean;
}

/** What a conversation's object offers. Every call is safe to repeat. */
export interface ConversationApi {
  /** Gives the conversation to a run and stores its messages. */
  open(turn: Packed<TurnStart>): Promise<TurnStarted<Packed<LoadedHistory>>>;
  /** Stores the run's answer, and frees the conversation. */
  close(turn: Packed<TurnEnd>): Promise<void>;
  /** Takes back a turn whose run never started. */
  withdraw(key: string): Promise<void>;
  correctCost(key: string, cost: string | null, info?: Partial<TurnInfo>): Promise<void>;
  /** Resolves once this run is next, or after some seconds with the run that is first. */
  changed(key: string): Promise<RunRef | undefined>;
  /** What the user's list is to show; with a title, after setting that. Undefined if there is no conversation. */
  listing(title?: string): Promise<ConversationListing | undefined>;
  page(before: number | undefined, limit: number): Promise<Packed<ConversationPage> | undefined>;
  /**
   * One round of a delete: notes the runs that are `gone`, and names some that are left.
   * With none left it erases the conversation. Undefined if there is none.
   */
  erase(gone: string[]): Promise<RunRef[] | undefined>;
}

export function callConversation<Result>(
  env: WeirEnv,
  user: string,
  id: string,
  call: (conversation: ConversationApi) => Promise<Result>,
): Promise<Result> {
  return callObject(env, "WEIR_CONVERSATIONS", { name: [user, id], ...getPlacement(env) }, call);
}

/** What the object of a chain of responses offers. Every call is safe to repeat. */
export interface ThreadApi {
  followResponse(entry: Packed<ThreadEntry>, keepSeconds: number): Promise<Packed<ThreadHistory>>;
  forgetResponse(id: string): Promise<void>;
  eraseThread(): Promise<void>;
}

export function callThread<Result>(
  env: WeirEnv,
  user: string,
  id: string,
  call: (thread: ThreadApi) => Promise<Result>,
): Promise<Result> {
  return callObject(env, "WEIR_CONVERSATIONS", { name: [user, "thread", id], ...getPlacement(env) }, call);
}
