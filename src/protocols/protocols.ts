import type { Protocol } from "../http/route.ts";
import type { Reply } from "../run/api.ts";
import type { RunWriter } from "../run/reply.ts";
import { chatCompletions } from "./chat-completions/protocol.ts";
import { messages } from "./messages/protocol.ts";
import { responses } from "./responses/protocol.ts";
import { weir } from "./weir/protocol.ts";

/** Every API that Weir serves. */
export const PROTOCOLS: readonly Protocol[] = [weir, chatCompletions, responses, messages];

/** During a deploy, a Worker of the first release names no protocol. Only its OpenAI replies are objects. */
export function findWriter({ protocol, as }: Reply): RunWriter {
  return PROTOCOLS.find(({ name }) => name === protocol) ?? (typeof as === "object" ? chatCompletions : weir);
}
