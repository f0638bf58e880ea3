import type { Protocol } from "../http/route.ts";
import { chatCompletions } from "./chat-completions/protocol.ts";
import { messages } from "./messages/protocol.ts";
import { responses } from "./responses/protocol.ts";
import { weir } from "./weir/protocol.ts";

/** Every API that Weir serves. */
export const PROTOCOLS: readonly Protocol[] = [weir, chatCompletions, responses, messages];
