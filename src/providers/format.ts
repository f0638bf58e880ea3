import type { WeirEnv } from "../config/env.ts";
import type { Provider } from "../config/schema.ts";
import type { JsonObject } from "../model/json.ts";
import type { MediaKind } from "../model/media.ts";
import type { TextPart } from "../model/message.ts";
import type { Prompt } from "../model/prompt.ts";
import type { Traits } from "./models/traits.ts";
import type { FieldClasses } from "./permissions/classes.ts";
import type { Answer } from "./response/answer.ts";
import type { Framing } from "./response/text-framing.ts";

/** What a format builds its request body from. The history already obeys the format's rules. */
export interface BodyInput extends Prompt {
  /** The system prompt again, in one part up to each cache mark. */
  systemParts: TextPart[];
  /** The name that says what the model is. The one that it is called by is put in afterwards. */
  model: string;
  traits: Traits;
  provider: Provider;
  /** A ceiling on the answer's tokens that Weir sets on top of the caller's `max_tokens`. */
  tokenCap?: number;
  warn(warning: string): void;
}

/** Reads one response's events, in order, into its Answer. */
export interface Decoder {
  /** `name` is the event's name in the framing, if it has one. */
  event(event: JsonObject, name: string | undefined): void;
  /** No more events will be read: gives out what was held back. May be called twice. */
  end?(): void;
}

/** A wire format: pure functions and data, with no I/O. */
export interface WireFormat {
  /** Appended to the provider's `base_url`. */
  path(model: string, body: JsonObject, traits: Traits): string;
  /** The header that takes the key. `authorization` gets it as a Bearer token. */
  authHeader: string;
  headers?: Record<string, string>;
  /** Why this format cannot honour the prompt, if it cannot. */
  refuse?(prompt: Prompt, model: string): string | undefined;
  /** Whether the model has a search of the provider's own, which `body` turns on. */
  searches?(model: string, provider: Provider): boolean;
  /** Its stream tells of each search before that is run. */
  showsSearches?: boolean;
  /** Whether the model takes cache marks from the caller, or also gains from those that Weir sets. */
  cacheMarks?(model: string): "caller" | "all" | undefined;
  /** It can turn thinking off, or set it without a level. */
  hasThinkingSwitch?(model: string): boolean;
  /** Its `body` reads `extras.parallel_tool_calls` itself. */
  serializesCalls?: boolean;
  /** It sends a tool's `strict`. */
  strictTools?: boolean;
  /** A warning about the finished body, if it needs one. */
  caution?(body: JsonObject, provider: Provider): string | undefined;
  /** What each field, tool and block can do. Absent if a caller can write nothing but the parts of a message. */
  classes?: FieldClasses;
  /** Set if this is also a protocol that Weir serves. */
  forwarding?: Forwarding;
  /** How the provider counts a request's tokens, if it can. */
  count?: {
    path(model: string): string;
    body(built: JsonObject, model: string, provider: Provider): JsonObject;
    field: string;
  };
  history: HistoryRules;
  /** Where one format serves many vendors' models: the rules that this model adds. */
  modelHistory?(model: string): Partial<HistoryRules> | undefined;
  body(input: BodyInput): JsonObject;
  /** The fields of `Prompt.extras` that it takes as they are. */
  extras?: readonly string[];
  /** Body fields that no option can change. */
  pinned?: JsonObject;
  /** Where the body has the token limit. */
  tokenLimitPath(provider: Provider): string[];
  /** Models that share a family can read each other's signatures. Absent: all of a provider's can. */
  family?(model: string): string;
  framing: Framing;
  decoder(answer: Answer): Decoder;
  /** True if content can follow a finish reason, so that only the end of the body ends the answer. */
  endsWithBody?: boolean;
  /** Answers instead of the network, if it can. */
  respond?(body: Uint8Array, signal: AbortSignal, env: WeirEnv): Response | Promise<Response> | undefined;
}

/** How a request in a format's own protocol goes through, and its events come back. */
export interface Forwarding extends RelayRules {
  api: string;
  /** Where the body has the history, and the system prompt if that is not a message of the history. */
  history: string;
  system?: string;
  /** Where it has each of a prompt's fields that has another name there. */
  keys: Record<string, readonly string[]>;
  /** The spellings of the token limit. */
  limits: readonly string[];
  /** A limit of 0 writes nothing. In other protocols, some servers read it as no limit. */
  allowsZeroLimit?: boolean;
  /** Where the effort is. */
  effort: readonly [string, string?];
  withSystem(body: JsonObject, text: string): JsonObject;
  /** The last changes, once the token limit is set. */
  finish(body: JsonObject, input: Pick<BodyInput, "provider" | "traits" | "tokenCap" | "warn">): JsonObject;
}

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
  /** A result has a field that says it is an error. Otherwise its text says so. */
  marksErrors?: boolean;
  /** System messages may stand anywhere. Otherwise the opening ones join the system prompt, and later ones are the user's. */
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

/** For each kind that a format takes, the test of a URL: of its scheme, or of a data URL's type. */
export type MediaRules = Partial<Record<MediaKind, RegExp>>;

/** What a relay needs to know of a protocol's events. */
export interface RelayRules {
  /** Whether an event only opens a stream, so that another call may still replace this one unseen. */
  isOpening(event: JsonObject): boolean;
  /** Its clients tell events apart by a `type`, which some servers give only in the framing. */
  typedEvents?: boolean;
  /** The id by which a later request can refer to what this event has finished. */
  itemId?(event: JsonObject): string | undefined;
}
