import * as z from "zod/mini";
import { keyRequest, runList, tokenRequest, tokenResponse, usageReport, userChange } from "../../model/api/account.ts";
import { chunk } from "../../model/api/chunk.ts";
import { conversation, conversationChange, conversationEntry, conversationList } from "../../model/api/conversation.ts";
import { assistantMessage, message, toolMessage } from "../../model/api/message.ts";
import { modelEntry, modelPrices } from "../../model/api/models.ts";
import { allRuns, allUsage, keyList, newKey, status, userDetail, userList } from "../../model/api/operator.ts";
import { runRequest, target } from "../../model/api/request.ts";
import { costInfo, run, runError, usage } from "../../model/api/run.ts";
import { ERROR_STATUS } from "../../model/errors.ts";
import type { JsonObject } from "../../model/json.ts";
import { chatCompletionSchemas } from "../../protocols/chat-completions/openapi.ts";
import { messagesRequest } from "../../protocols/messages/protocol.ts";
import { responsesRequest } from "../../protocols/responses/protocol.ts";
import { embeddingRequest } from "../../providers/embeddings.ts";

const SCHEMAS = {
  RunRequest: runRequest,
  Target: target,
  Message: message,
  AssistantMessage: assistantMessage,
  ToolMessage: toolMessage,
  Chunk: chunk,
  Run: run,
  RunError: runError,
  Usage: usage,
  CostInfo: costInfo,
  RunList: runList,
  CancelPending: z.object({ id: z.string(), status: z.literal("cancel_pending") }),
  Conversation: conversation,
  ConversationList: conversationList,
  ConversationEntry: conversationEntry,
  ConversationChange: conversationChange,
  ModelPrices: modelPrices,
  TokenRequest: tokenRequest,
  Token: tokenResponse,
  UsageReport: usageReport,
  Status: status,
  RunWithRequest: z.extend(run, { request: z.optional(z.nullable(z.looseObject({}))) }),
  AllUsage: allUsage,
  AllRuns: allRuns,
  User: userDetail,
  UserList: userList,
  UserChange: userChange,
  KeyRequest: keyRequest,
  NewKey: newKey,
  KeyList: keyList,
  Health: z.object({ status: z.literal("ok") }),
  Error: z.object({ error: z.object({ code: z.enum(Object.keys(ERROR_STATUS)), message: z.string() }) }),
  ...chatCompletionSchemas,
  ResponsesRequest: responsesRequest,
  MessagesRequest: messagesRequest,
  EmbeddingRequest: embeddingRequest,
  VendorObject: z.looseObject({}),
  Model: modelEntry,
  ModelList: z.object({ object: z.literal("list"), data: z.array(modelEntry) }),
};

export type SchemaName = keyof typeof SCHEMAS;

export function reference(name: string): string {
  return `#/components/schemas/${name}`;
}

/** The JSON Schemas of the zod schemas that check requests and type responses. */
export function components(): Record<string, JsonObject> {
  const registry = z.registry<{ id: string }>();
  for (const [id, schema] of Object.entries(SCHEMAS)) registry.add(schema, { id });
  for (const option of chunk.def.options) {
    const words = String(option.shape.type.def.values[0]).replace(/(?:^|_)(.)/g, (_, letter: string) =>
      letter.toUpperCase(),
    );
    registry.add(option, { id: `${words}Chunk` });
  }
  const { schemas } = z.toJSONSchema(registry, { io: "input", uri: reference });
  return Object.fromEntries(
    Object.entries(schemas).map(([name, { $schema: _dialect, $id: _id, ...schema }]) => [name, schema]),
  );
}
