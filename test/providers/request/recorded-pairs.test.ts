import { describe, expect, test } from "vitest";
import { hasShared, recordings } from "../../support/shared.ts";
import { useWeir } from "../../support/weir.ts";
import { providerFor } from "../decode.ts";
import { result, user } from "../fixtures.ts";
import { exchange, VENDOR_KEYS } from "../sent.ts";

const ALL = recordings();
const PAIRS = ALL.filter(({ name }) => name.endsWith("-turn1")).map((first) => [
  first.name,
  first,
  ALL.find(({ name }) => name === first.name.replace(/1$/, "2")),
]);

const plain = (content) => (Array.isArray(content) ? content.map(({ text }) => text).join("") : content);

/** The calls, results and signed things anywhere in a request's history, in order, whatever its format. */
function carriedBy(body) {
  const found = { calls: [], ids: [], results: [], signed: [] };
  const call = (id, name, input) => {
    found.ids.push(id);
    found.calls.push({ name, input: typeof input === "string" ? JSON.parse(input) : input });
  };
  const answer = (id, content) => {
    found.ids.push(id);
    found.results.push(plain(content));
  };
  JSON.stringify(body.messages ?? body.contents ?? body.input, (key, node) => {
    if (node?.function) call(node.id, node.function.name, node.function.arguments);
    else if (node?.type === "function_call") call(node.call_id, node.name, node.arguments);
    else if (node?.type === "tool_use" || key === "toolUse") call(node.id ?? node.toolUseId, node.name, node.input);
    else if (key === "functionCall") call(node.id, node.name, node.args);
    else if (node?.role === "tool") answer(node.tool_call_id ?? node.tool_name, node.content);
    else if (node?.type === "function_call_output") answer(node.call_id, node.output);
    else if (node?.type === "tool_result" || key === "toolResult")
      answer(node.tool_use_id ?? node.toolUseId, node.content);
    else if (key === "functionResponse") answer(node.id, Object.values(node.response)[0]);
    // Gemini takes either alphabet of base64, and the recording's client changed it.
    else if (key === "thoughtSignature") found.signed.push(Buffer.from(node, "base64").toString("base64"));
    else if (["thinking", "reasoning_content", "reasoning_details", "reasoningContent"].includes(key))
      found.signed.push(node);
    else if (["reasoning", "thinking", "redacted_thinking"].includes(node?.type)) found.signed.push(node);
    return node;
  });
  return found;
}

describe.skipIf(!hasShared)("the second request of a recorded tool loop", () => {
  const weir = useWeir({ env: VENDOR_KEYS });

  test.each(PAIRS)("%s", async (_, first, second) => {
    const recorded = carriedBy(second.request);
    const provider = first.vendor === "deepseek" ? "deepseek" : providerFor(first.format);
    const turn = (recording, messages) =>
      exchange(weir, provider, {
        model: first.model,
        messages,
        tools: [...new Set(recorded.calls.map(({ name }) => name))].map((name) => ({ name })),
        script: (call) => call.end(recording.body),
      });

    const { message } = (await turn(first, [user("Hi")])).run;
    const results = message.tool_calls.map((call, n) => result(call, recorded.results[n]));
    const { run, body } = await turn(second, [user("Hi"), message, ...results]);

    // Where the provider gave no ids, each client makes its own.
    const made = provider === "google" && !first.expect.tool_calls[0].id;
    const ids = made ? [...message.tool_calls, ...message.tool_calls].map(({ id }) => id) : recorded.ids;
    expect(recorded.calls).not.toEqual([]);
    expect(carriedBy(body)).toEqual({ ...recorded, ids });
    expect(run.message.content).toBe(second.expect.text);
  });
});
