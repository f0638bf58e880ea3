import { invalid } from "../../model/errors.ts";
import { asObject, asObjects, asString, type JsonObject } from "../../model/json.ts";
import { toFilePart, toMediaPart } from "../common/read.ts";
import type { ChatMessage, ChatPart } from "./request-schema.ts";

export function readMessage(message: ChatMessage): JsonObject {
  const { role, tool_call_id, reasoning_details } = message;
  const content = readContent(message);
  if (role === "tool") return { role, tool_call_id, content: content ?? "" };
  if (role !== "assistant") return { role: role === "developer" ? "system" : role, content };
  const tool_calls = message.tool_calls?.map((call) => ({ id: call.id, ...call.function }));
  return {
    role,
    content: content ?? message.refusal,
    reasoning: message.reasoning ?? message.reasoning_content ?? thinkingIn(message),
    reasoning_details,
    tool_calls,
  };
}

function readContent({ content, cache_control }: ChatMessage): string | JsonObject[] | undefined {
  if (content === undefined || (typeof content === "string" && !cache_control)) return content;
  const parts = typeof content === "string" ? [{ type: "text" as const, text: content }] : content;
  const native = parts.flatMap((part) =>
    readPart(part).map((each) => ({ ...each, cache_control: asObject(part).cache_control })),
  );
  // Some clients mark the message rather than its last part.
  return native.map((part, at) => (cache_control && at === native.length - 1 ? { ...part, cache_control } : part));
}

function readPart(part: ChatPart): JsonObject[] {
  switch (part.type) {
    case "text":
      return [{ type: "text", text: part.text }];
    case "refusal":
      return [{ type: "text", text: part.refusal }];
    case "image_url":
      return [toMediaPart(typeof part.image_url === "string" ? part.image_url : part.image_url.url)];
    case "video_url":
      return [
        {
          type: "file",
          url: part.video_url.url,
          media_type: part.video_url.url.startsWith("data:") ? undefined : "video/mp4",
        },
      ];
    case "document_url":
      return [{ type: "file", url: part.document_url, name: part.document_name }];
    case "input_audio": {
      const { data, format = "wav" } =
        typeof part.input_audio === "string" ? { data: part.input_audio } : part.input_audio;
      return [toFilePart(data, undefined, `audio/${format}`)];
    }
    case "file":
      if (part.file.file_data === undefined)
        throw invalid("A file_id only has a meaning at the provider that stores the file. Send file_data.");
      return [toFilePart(part.file.file_data, part.file.filename)];
    case "thinking":
      return [];
  }
}

/** Mistral's clients send reasoning back as a part. */
function thinkingIn({ content }: ChatMessage): string | undefined {
  const thoughts = asObjects(content).flatMap((part) => [part.thinking ?? []].flat());
  return thoughts.map((each) => asString(asObject(each).text ?? each)).join("") || undefined;
}
