import { quote } from "../../model/text.ts";
import type { WireFormat } from "../format.ts";
import { openaiChat } from "../openai-chat/format.ts";
import { echo } from "./echo.ts";

/** A stand-in that needs no key. It answers in Chat Completions' bytes, so everything after the network is real. */
export const demo: WireFormat = {
  ...openaiChat,
  refuse(prompt, model) {
    if (model !== "echo") return `the demo provider has no model ${quote(model)}; use demo/echo`;
    const forcesTool = prompt.tool_choice === "required" || typeof prompt.tool_choice === "object";
    return forcesTool || prompt.response_schema
      ? "it only repeats the prompt, so it calls no tools and follows no schema"
      : undefined;
  },
  searches: undefined,
  forwarding: undefined,
  respond: echo,
};
