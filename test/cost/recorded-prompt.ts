// Turns a recorded request of any format back into the Prompt that Weir would have been given.

const list = (value) => [value ?? []].flat();
const text = (value) => ({ type: "text", text: typeof value === "string" ? value : JSON.stringify(value) });

/** Thrown for what a Weir request cannot hold, such as an uploaded file or a provider's own tool. */
class Foreign extends Error {}

/** An image or a file, in any format's spelling. */
function mediaPart(part) {
  const held =
    part.inlineData ??
    part.inline_data ??
    part.fileData ??
    part.file ??
    (part.image ?? part.document ?? part).source ??
    part;
  const type = held.mimeType ?? held.mime_type ?? held.media_type;
  const bytes = held.data ?? held.bytes;
  const link = part.image_url?.url ?? part.image_url ?? held.url ?? held.fileUri ?? held.file_url ?? held.file_data;
  if (held.type === "text") return text(bytes);
  const url = typeof bytes === "string" ? `data:${type ?? ""};base64,${bytes}` : link;
  if (typeof url !== "string") throw new Foreign();
  return part.image || /image/.test(part.type ?? "") ? { type: "image", url } : { type: "file", url, media_type: type };
}

function readPart(part, message) {
  if (typeof part === "string") return message.content.push(text(part));
  const signature = part.thoughtSignature ?? part.signature ?? part.encrypted_content;
  if (signature) message.reasoning_details.push({ data: { signature } });
  const call = part.functionCall ?? part.toolUse ?? (/^(tool_use|function_call)$/.test(part.type) && part);
  const result =
    part.functionResponse ?? part.toolResult ?? (/^(tool_result|function_call_output)$/.test(part.type) && part);
  const thought = part.thinking ?? part.reasoningContent?.reasoningText?.text ?? (part.thought && part.text);
  if (call) {
    const input = call.arguments ?? JSON.stringify(call.input ?? call.args ?? {});
    return message.tool_calls.push({ id: "", name: call.name, arguments: input });
  }
  if (result) {
    const pieces = list(result.content ?? result.output ?? result.response);
    return message.content.push(...pieces.map((piece) => text(piece.text ?? piece.json ?? piece)));
  }
  if (typeof thought === "string") return Object.assign(message, { reasoning: thought });
  if (typeof part.text === "string") return message.content.push(text(part.text));
  if (!part.cachePoint && !/reasoning|thinking/.test(part.type ?? "") && !part.reasoningContent)
    message.content.push(mediaPart(part));
}

function readMessage(item) {
  const fromModel = /assistant|model/.test(item.role ?? "") || /^(function_call|reasoning)$/.test(item.type);
  const message = {
    role: fromModel ? "assistant" : "user",
    content: [],
    tool_calls: [],
    reasoning: item.reasoning_content,
    reasoning_details: [],
  };
  for (const part of list(item.role || item.parts ? (item.content ?? item.parts) : item)) readPart(part, message);
  for (const { function: call } of list(item.tool_calls)) {
    message.tool_calls.push({ id: "", name: call.name, arguments: text(call.arguments ?? "").text });
  }
  for (const data of list(item.images)) message.content.push({ type: "image", url: `data:image/png;base64,${data}` });
  return message;
}

/** The Responses API lists a turn's reasoning, text and calls apart, where Weir has one message. */
function joinTurns(messages) {
  const joined = [];
  for (const message of messages) {
    const last = joined.at(-1);
    if (message.role !== "assistant" || last?.role !== "assistant") joined.push(message);
    else for (const field of ["content", "tool_calls", "reasoning_details"]) last[field].push(...message[field]);
  }
  return joined;
}

function readTool(entry) {
  const tool = entry.function ?? entry.toolSpec ?? entry;
  if (!tool.name || /_20\d{6}$/.test(tool.type ?? "")) throw new Foreign();
  const parameters =
    tool.parameters ??
    tool.parametersJsonSchema ??
    tool.parameters_json_schema ??
    tool.input_schema ??
    tool.inputSchema?.json;
  return { name: tool.name, description: tool.description, parameters };
}

/** Undefined if there is no request, or part of the prompt is not in it, or Weir could not have sent it. */
export function recordedPrompt(request) {
  if (!request || /<MASSIVE_TEXT>|"(previous_response_id|cachedContent|mcp_servers)":"/.test(JSON.stringify(request)))
    return undefined;
  const system = list(request.system ?? request.instructions ?? request.systemInstruction?.parts);
  const tools = list(request.tools ?? request.toolConfig?.tools).filter((tool) => !tool.cachePoint);
  const choice = request.tool_choice ?? Object.keys(request.toolConfig?.toolChoice ?? {})[0];
  const thinking = request.thinking ?? request.additionalModelRequestFields?.thinking;
  try {
    return {
      system: system.map((part) => part.text ?? (part.cachePoint ? "" : part)).join("\n"),
      messages: joinTurns(
        list(request.messages ?? request.contents ?? request.input ?? request.prompt).map(readMessage),
      ),
      tool_choice: /^(any|tool|function|required)$/.test(choice?.type ?? choice) ? "required" : undefined,
      reasoning_effort: thinking && thinking.type !== "disabled" ? "medium" : undefined,
      tools: tools.flatMap((tool) => tool.functionDeclarations ?? tool.function_declarations ?? tool).map(readTool),
      response_schema:
        request.response_format?.json_schema?.schema ??
        request.text?.format?.schema ??
        (request.output_config?.format ?? request.output_format)?.schema ??
        request.generationConfig?.responseSchema ??
        request.generationConfig?.responseJsonSchema,
    };
  } catch (error) {
    if (error instanceof Foreign) return undefined;
    throw error;
  }
}
