import { UsageMeter } from "../../src/cost/estimate/meter.ts";
import { getFormat } from "../../src/providers/formats.ts";
import { ResponseReader } from "../../src/providers/response/reader.ts";

/** Reads a recording as a run does. The meter is shown none of its usage. */
export function replay({ format, body, model }) {
  const meter = new UsageMeter(model ?? "", { format, reportedModel: () => reader.answer.model });
  const chunks = [];
  const reader = new ResponseReader(getFormat({ format }), {
    origin: "recording",
    newCallId: () => "call",
    warn: () => undefined,
    emit(chunk) {
      chunks.push(chunk);
      if (chunk.type !== "usage") meter.add(chunk);
    },
  });
  reader.feed(body);
  reader.conclude();
  return { meter, chunks, answer: reader.answer };
}

/** The work of a provider's own tools is billed, but is not part of the answer. */
const PROVIDER_WORK =
  /"type": ?"(server_tool_use|compaction|mcp_\w+|(?!function_)\w+_call)"|"(executableCode|toolUsePromptTokenCount|executed_tools|server_tool_use_details)"/;

const SIGNED =
  /"(signature|thoughtSignature|encrypted_content|redactedContent)": ?"[^"]|redacted_thinking|reasoning\.encrypted/;

/** Groups a recording by what was generated, never by how well it is estimated. */
export function groupOf({ expect: expected, body }) {
  if (PROVIDER_WORK.test(body.toString())) return "provider's own tools";
  if (expected.reasoning) return "readable reasoning";
  if (expected.usage.reasoning_tokens || SIGNED.test(body.toString())) return "hidden reasoning";
  if (expected.tool_calls?.length || expected.truncated_tool_calls?.length) return "tool calls";
  return expected.text ? "plain text" : "empty";
}
