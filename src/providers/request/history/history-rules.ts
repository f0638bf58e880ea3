import type { MediaKind } from "../../../model/media.ts";
import type { MediaRules } from "../media-parts.ts";

/** What a format demands of a history, beyond what all of them do. */
export interface HistoryRules {
  /** The tool call ids that it takes. */
  callId: RegExp;
  media: MediaRules;
  /** The kinds that may stand inside a tool's result. Others follow it in a user turn. */
  resultMedia?: readonly MediaKind[];
  /** Only as data, not by a link. */
  inlineResults?: boolean;
  /** The model's own images go back in its turn. Otherwise they follow it in a user turn. */
  assistantMedia?: boolean;
  /** System messages may stand anywhere; otherwise they join the system prompt. */
  systemAnywhere?: boolean;
  startsWithUser?: boolean;
  /** A last assistant turn is refused as prefill. */
  endsWithUser?: boolean;
  /** The model takes the caller's own last assistant message as the start of its answer, after all. */
  prefill?: boolean;
  /** Neighbours of one role are made one message, since a server's template may refuse them. */
  joinsNeighbours?: boolean;
  /** The system prompt opens the first user message. */
  systemAsUser?: boolean;
  /** A user message may not follow a tool result directly. */
  assistantAfterResults?: boolean;
  /** Signed thinking is only valid after the very prefix that it was written after. */
  bindsThinking?: boolean;
}

export interface RepairContext {
  rules: HistoryRules;
  /** The origin whose reasoning details are kept; undefined keeps none. */
  origin: string | undefined;
  /** The origin of the blocks that a client of this format's own protocol has sent. */
  formatOrigin?: string;
  warn(warning: string): void;
}
