import type { Conversation } from "../model/api/conversation.ts";
import type { FlatMessage, ToolCall } from "../model/api/message.ts";
import type { Run } from "../model/api/run.ts";
import type { InputBias } from "../model/usage.ts";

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
  /** The position of the last message that it covers. */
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

/** A request, and how many messages stood before its own. */
type Asked = { fingerprint: string; keep: number };

export interface TurnStart {
  /** If the last turn was this same request and failed before any content, this one takes its place. */
  fingerprint?: string;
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

/** What a run is told when it asks for a conversation. */
export type TurnStarted<Result> =
  /** It has the conversation, and this is the history. */
  | { recall: Result }
  /** Another run is before it. */
  | { busy: RunRef; stored?: number; preview?: Result }
  /** It asked to keep more messages than the conversation has, which is this many. */
  | { only: number }
  | { refused: string };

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
  failedEarly?: boolean;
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

/** All that a conversation keeps beside its messages and its runs. */
export interface ConversationState {
  /** The run that has the conversation, the position of its first message, and its turn's number. */
  active?: RunRef & { start: number; turn?: number; decided?: DecidedCall[]; asked?: Asked };
  /** The last turn, if it failed before any content. */
  failed?: Asked;
  /** The runs that wait for it, in order. */
  queue?: RunRef[];
  /** The calls that wait for a person. The active run has taken them, and gives them back if it never starts. */
  approvals?: PendingCall[];
  summary?: Summary;
  anchor?: Anchor;
  /** The most tokens of history to send, since this model has found more too long. */
  maxHistory?: { tokens: number; model?: string };
  inputBias?: InputBias;
  title?: string;
  pricedCost: string;
  unpricedRuns: number;
  updatedAt?: number;
  /** Rises with every change, so that the user's list takes the latest. */
  version?: number;
  expiresAt: number;
}

/** Where a window stays while it can, so that each turn's prompt begins as the last one's did, and is cached. */
export interface Anchor {
  start: number;
  /** The position of the next message when the window moved there. */
  movedAt: number;
  bounds: Bounds;
}
