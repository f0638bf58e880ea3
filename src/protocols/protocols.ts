import { chatCompletions } from "./chat-completions/protocol.ts";
import { messages } from "./messages/protocol.ts";
import type { Protocol } from "./protocol.ts";
import { responses } from "./responses/protocol.ts";
import { weir } from "./weir/protocol.ts";

const ALL = { weir, "chat-completions": chatCompletions, responses, messages };

export type ProtocolName = keyof typeof ALL;

export const PROTOCOLS: Record<ProtocolName, Protocol> = ALL;

/** The protocol in whose shape a path's errors are written. */
export function protocolForPath(path: string): Protocol {
  return Object.values(PROTOCOLS).find((protocol) => protocol.errorPaths?.test(path)) ?? weir;
}

/** During a deploy, a Worker of the first release names no protocol. Only its OpenAI replies are objects. */
export function protocolForReply(name: ProtocolName | undefined, reply: unknown): Protocol {
  return PROTOCOLS[name ?? (typeof reply === "object" ? "chat-completions" : "weir")];
}
