import type { Provider } from "../config/built-in.ts";
import type { WeirEnv } from "../config/env.ts";
import type { Prompt } from "../model/api/request.ts";
import type { JsonObject } from "../model/json.ts";
import type { Forwarding } from "./forwarding.ts";
import type { Traits } from "./models/traits.ts";
import type { HistoryRules } from "./request/history/history-rules.ts";
import type { History } from "./request/history/turns.ts";
import type { Answer } from "./response/answer.ts";
import type { Framing } from "./response/framing/framing.ts";

/** What a format builds its request body from. The history already obeys the format's rules. */
export interface BodyInput extends Omit<Prompt, "messages" | "system">, History {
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
  path(model: string): string;
  /** The header that takes the key. `authorization` gets it as a Bearer token. */
  authHeader: string;
  headers?: Record<string, string>;
  /** Why this format cannot honour the prompt, if it cannot. */
  refuse?(prompt: Prompt, model: string): string | undefined;
  /** Whether the model has a search of the provider's own, which `body` turns on. */
  searches?(model: string, provider: Provider): boolean;
  /** Whether the model takes cache marks from the caller, or also gains from those that Weir sets. */
  cacheMarks?(model: string): "caller" | "all" | undefined;
  /** It can turn thinking off, or set it without a level. */
  hasThinkingSwitch?(model: string): boolean;
  /** It sends a tool's `strict`. */
  strictTools?: boolean;
  /** A warning about the finished body, if it needs one. */
  caution?(body: JsonObject, provider: Provider): string | undefined;
  /** Set if this is also a protocol that Weir serves. */
  forwarding?: Forwarding;
  /** How the provider counts a request's tokens, if it can. */
  count?: { path(model: string): string; body(built: JsonObject, model: string): JsonObject; field: string };
  history: HistoryRules;
  /** Where one format serves many vendors' models: the rules that this model adds. */
  historyOf?(model: string): Partial<HistoryRules> | undefined;
  body(input: BodyInput): JsonObject;
  /** The fields of `Prompt.extras` that it takes as they are. */
  extras?: readonly string[];
  /** Body fields that no option can change. */
  pinned?: JsonObject;
  /** Where the body holds the token limit. */
  tokenLimitPath(provider: Provider): string[];
  /** Models that share a family can read each other's signatures. Absent: all of a provider's can. */
  family?(model: string): string;
  framing: Framing;
  decoder(answer: Answer): Decoder;
  /** True if content can follow a finish reason, so that only the end of the body ends the answer. */
  endsWithBody?: boolean;
  /** Answers in place of the network, if it can. */
  respond?(body: Uint8Array, signal: AbortSignal, env: WeirEnv): Response | Promise<Response> | undefined;
}
