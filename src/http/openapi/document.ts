import type { JsonObject } from "../../model/json.ts";
import { DAYS, json, operation, PAGING, parameter, STATUS, typed } from "./operations.ts";
import { OPERATOR_PATHS } from "./operator-paths.ts";
import { components, type SchemaName } from "./schemas.ts";

const ID = parameter("id", "path", "1 to 128 of A-Z a-z 0-9 . _ : -");
const CHUNKS = { "text/event-stream": typed("Chunk"), "application/x-ndjson": typed("Chunk") };
const CHUNKS_NOTE = "Chunks: the schema is that of each event's data, or of each line.";
const FAILED = "With stream false, a run that failed.";

/** The OpenAPI document of a Weir that is served at `serverUrl`. */
export function openapiDocument(serverUrl: string): JsonObject {
  return {
    openapi: "3.1.0",
    info: {
      title: "Weir",
      version: "1",
      description: "An LLM streaming gateway. In a request, null means absent. Money is a decimal string.",
    },
    servers: [{ url: serverUrl }],
    security: [{ bearer: [] }],
    components: {
      schemas: components(),
      securitySchemes: {
        bearer: { type: "http", scheme: "bearer", description: "A server key, a key or a user token." },
      },
    },
    paths: {
      "/v1/runs": {
        post: operation(
          "createRun",
          "Start a run",
          { body: "RunRequest" },
          {
            200: {
              description: `${CHUNKS_NOTE} With stream false, the Run.`,
              content: { ...CHUNKS, "application/json": typed("Run") },
            },
            202: json("Run", "With background true, the Run at once."),
            502: json("Run", FAILED),
            504: json("Run", FAILED),
          },
        ),
        get: operation(
          "listRuns",
          "List ended runs, or those of a status, newest first",
          { parameters: [STATUS, ...PAGING] },
          { 200: json("RunList") },
        ),
      },
      "/v1/runs/{id}": {
        get: operation(
          "getRun",
          "Get a run",
          { parameters: [ID, parameter("include", "query", "request: adds what keep_request kept. Server key only.")] },
          { 200: json("RunWithRequest") },
        ),
        delete: operation(
          "deleteRun",
          "Cancel and erase a run",
          { parameters: [ID] },
          { 204: { description: "Erased." } },
        ),
      },
      "/v1/runs/{id}/stream": {
        get: operation(
          "streamRun",
          "Replay and follow a run",
          {
            parameters: [
              ID,
              parameter("Last-Event-ID", "header", "The seq to go on after.", "integer"),
              parameter("after", "query", "The same, if the header is absent.", "integer"),
              parameter("token", "query", "A user token, in place of the Authorization header."),
            ],
          },
          {
            200: { description: CHUNKS_NOTE, content: CHUNKS },
            204: { description: "The run has ended, and nothing is left." },
          },
        ),
      },
      "/v1/runs/{id}/cancel": {
        post: operation(
          "cancelRun",
          "Stop a run",
          { parameters: [ID] },
          { 200: json("Run"), 202: json("CancelPending", "There is no such run yet.") },
        ),
      },
      "/v1/conversations": {
        get: operation(
          "listConversations",
          "List conversations, latest first",
          { parameters: PAGING },
          { 200: json("ConversationList") },
        ),
      },
      "/v1/conversations/{id}/stream": {
        get: operation(
          "streamConversation",
          "Follow a conversation's active run and every later one",
          {
            parameters: [
              ID,
              parameter("Last-Event-ID", "header", "The event to go on after."),
              parameter("after", "query", "The same, if the header is absent."),
              parameter("token", "query", "A user token, in place of the Authorization header."),
            ],
          },
          {
            200: {
              description: `${CHUNKS_NOTE} Each also has run_id and event_id, and start has input.`,
              content: CHUNKS,
            },
          },
        ),
      },
      "/v1/conversations/{id}": {
        patch: operation(
          "renameConversation",
          "Set a title",
          { parameters: [ID], body: "ConversationChange" },
          { 200: json("ConversationEntry") },
        ),
        get: operation(
          "getConversation",
          "Read a conversation",
          { parameters: [ID, ...PAGING] },
          { 200: json("Conversation") },
        ),
        delete: operation(
          "deleteConversation",
          "Erase a conversation and its runs",
          { parameters: [ID] },
          { 204: { description: "Erased." } },
        ),
      },
      "/v1/prices/{provider}/{model}": {
        get: operation(
          "getPrices",
          "The prices that a run would use",
          {
            parameters: [
              parameter("provider", "path", "Its name."),
              parameter("model", "path", "May contain slashes."),
            ],
          },
          { 200: json("ModelPrices") },
        ),
      },
      "/v1/tokens": {
        post: operation("createToken", "Mint a user token", { body: "TokenRequest" }, { 200: json("Token") }),
      },
      "/v1/usage": {
        get: operation("getUsage", "Spend by day and model", { parameters: DAYS }, { 200: json("UsageReport") }),
      },
      ...OPERATOR_PATHS,
      "/v1/chat/completions": { post: completion("createChatCompletion", "ChatCompletionRequest") },
      "/v1/completions": { post: completion("createCompletion", "CompletionRequest") },
      "/v1/responses": { post: vendors("createResponse", "OpenAI's Responses API", "ResponsesRequest") },
      "/v1/responses/{id}": {
        get: vendors("getResponse", "Get a response, or with stream=true replay and follow it", undefined, [
          ID,
          parameter("stream", "query", "Answer with events.", "boolean"),
          parameter("starting_after", "query", "The sequence_number to go on after.", "integer"),
        ]),
        delete: vendors("deleteResponse", "Cancel and erase a response", undefined, [ID]),
      },
      "/v1/responses/{id}/cancel": { post: vendors("cancelResponse", "Stop a response", undefined, [ID]) },
      "/v1/responses/{id}/input_items": { get: vendors("listInputItems", "List a response's input", undefined, [ID]) },
      "/v1/messages": { post: vendors("createMessage", "Anthropic's Messages API", "MessagesRequest") },
      "/v1/messages/count_tokens": { post: vendors("countTokens", "Count a request's input", "MessagesRequest") },
      "/v1/embeddings": { post: vendors("createEmbeddings", "OpenAI's embeddings", "EmbeddingRequest") },
      "/v1/models": {
        get: operation("listModels", "List models", {}, { 200: json("ModelList"), default: json("OpenAIError") }),
      },
      "/v1/models/{id}": {
        get: operation(
          "getModel",
          "Get a listed model",
          { parameters: [parameter("id", "path", "May contain slashes.")] },
          { 200: json("Model"), default: json("OpenAIError") },
        ),
      },
      "/v1/status": {
        get: operation("getStatus", "Check the bindings and the providers' keys", {}, { 200: json("Status") }),
      },
      "/health": {
        get: { operationId: "health", summary: "Liveness", security: [], responses: { 200: json("Health") } },
      },
    },
  };
}

function completion(id: string, body: SchemaName): JsonObject {
  const parameters = [parameter("Weir-Run-Id", "header", "The id to give the run.")];
  const content = { "application/json": typed("Completion"), "text/event-stream": {} };
  return operation(
    id,
    "OpenAI's protocol, with Weir's fields beside its own",
    { body, parameters },
    { 200: { description: "A completion, or its events.", content }, default: json("OpenAIError") },
  );
}

/** A route whose answers and errors are as its vendor documents them. */
function vendors(id: string, summary: string, body: SchemaName | undefined, parameters: JsonObject[] = []): JsonObject {
  const content = { "application/json": typed("VendorObject"), "text/event-stream": {} };
  return operation(
    id,
    summary,
    { body, parameters },
    { 200: { description: "As the vendor's.", content }, default: json("VendorObject") },
  );
}
