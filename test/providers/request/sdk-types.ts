// The body that each provider takes, in its vendor's own types. Each departure from them is named here.

import type Anthropic from "@anthropic-ai/sdk";
import type { ConverseStreamRequest } from "@aws-sdk/client-bedrock-runtime";
import type { Content, GenerationConfig, Tool, ToolConfig } from "@google/genai";
import type { ChatRequest } from "ollama";
import type OpenAI from "openai";

/** A type as JSON spells it: an enum by its values, and bytes in base64. */
type Wire<T> = T extends string
  ? `${T}`
  : T extends Uint8Array
    ? string
    : T extends (infer Item)[]
      ? Wire<Item>[]
      : T extends object
        ? { [Key in keyof T]: Wire<T[Key]> }
        : T;

type Chat = OpenAI.ChatCompletionCreateParamsStreaming;
type ChatWith<Assistant> = Omit<Chat, "messages"> & {
  messages: (Chat["messages"][number] | (OpenAI.ChatCompletionAssistantMessageParam & Assistant))[];
};
type Responses = OpenAI.Responses.ResponseCreateParamsStreaming;

export interface Bodies {
  openai: Chat;
  /** Only a server that wrote `reasoning_content` gets it back. */
  "openai with reasoning_content": ChatWith<{ reasoning_content: string }>;
  openrouter: ChatWith<{ reasoning_details: object[] }> & { reasoning?: { effort: Chat["reasoning_effort"] } };
  "openai-completions": OpenAI.CompletionCreateParamsStreaming;
  /** With `store: false` a reasoning item needs no id. */
  "openai-responses": Omit<Responses, "input"> & {
    input: (OpenAI.Responses.ResponseInputItem | Omit<OpenAI.Responses.ResponseReasoningItem, "id">)[];
  };
  /** The SDK speaks a later version of the API than Weir, one without these two. */
  anthropic: Anthropic.MessageCreateParamsStreaming & { temperature?: number; top_p?: number };
  /** The model is in the URL. */
  bedrock: Wire<Omit<ConverseStreamRequest, "modelId">>;
  /** The SDK has the parts of the REST body, but not the whole. */
  google: Wire<{
    contents: Content[];
    systemInstruction?: Content;
    tools?: Tool[];
    toolConfig?: ToolConfig;
    generationConfig?: GenerationConfig;
  }>;
  ollama: ChatRequest & { stream: true };
}
