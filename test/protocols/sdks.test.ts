import { createAnthropic } from "@ai-sdk/anthropic";
import { createOpenAI } from "@ai-sdk/openai";
import Anthropic from "@anthropic-ai/sdk";
import { ChatOpenAI } from "@langchain/openai";
import { Agent, tool as agentTool, OpenAIProvider, Runner, setTracingDisabled } from "@openai/agents";
import { generateText, isStepCount, streamText, tool } from "ai";
import OpenAI from "openai";
import { describe, expect, test } from "vitest";
import { z } from "zod";
import { KEY, useWeir } from "../support/weir.ts";
import { anthropic, google, says } from "../support/wire.ts";

setTracingDisabled(true);
const weir = useWeir();
const options = () => ({ baseURL: `${weir.runtime.url}/v1`, apiKey: KEY });
const parameters = z.object({ a: z.number() });
const schema = { type: "object", properties: { a: { type: "number" } } };
const add = ({ a }) => String(a + 1);

/** Each thinks, calls a tool, and then answers; and says whether the second request had its signature back. */
const UPSTREAMS = {
  anthropic: {
    calls: (call) =>
      call.end(
        anthropic.start(),
        anthropic.thought(0, "Hmm", "SIG"),
        anthropic.open(1, { type: "tool_use", id: "toolu_1", name: "add" }),
        anthropic.delta(1, { type: "input_json_delta", partial_json: '{"a":1}' }),
        anthropic.close(1),
        anthropic.end(10, 5, "tool_use"),
      ),
    answers: says("Two", anthropic),
    back: [
      {},
      {
        content: [
          { type: "thinking", thinking: "Hmm", signature: "SIG" },
          { id: "toolu_1", input: { a: 1 } },
        ],
      },
      { content: [{ tool_use_id: "toolu_1" }] },
    ],
  },
  google: {
    calls: (call) =>
      call.end(
        google.parts([
          { text: "Hmm", thought: true },
          { functionCall: { name: "add", args: { a: 1 } }, thoughtSignature: "SIG" },
        ]),
        google.end(),
      ),
    answers: says("Two", google),
    back: [
      {},
      { parts: [{ functionCall: { args: { a: 1 } }, thoughtSignature: "SIG" }] },
      { parts: [{ functionResponse: { name: "add" } }] },
    ],
  },
};

async function withAiSdk(model, stream) {
  const request = {
    model,
    prompt: "Hi",
    tools: { add: tool({ inputSchema: parameters, execute: add }) },
    stopWhen: isStepCount(3),
  };
  return stream ? streamText(request).text : (await generateText(request)).text;
}

const CLIENTS = {
  async openai(model, stream) {
    const { responses } = new OpenAI(options());
    const ask = (request) => (stream ? responses.stream(request).finalResponse() : responses.create(request));
    const tools = [{ type: "function", name: "add", parameters: schema }];
    const first = await ask({ model, input: "Hi", tools });
    expect(first.output.map(({ type }) => type)).toEqual(["reasoning", "function_call"]);
    const input = [{ type: "function_call_output", call_id: first.output[1].call_id, output: "2" }];
    return (await ask({ model, tools, input, previous_response_id: first.id })).output_text;
  },
  "@ai-sdk/openai": (model, stream) => withAiSdk(createOpenAI(options())(model), stream),
  async "@openai/agents"(model, stream) {
    const agent = new Agent({
      name: "a",
      model,
      tools: [agentTool({ name: "add", description: "Adds", parameters, execute: add })],
    });
    const result = await new Runner({ modelProvider: new OpenAIProvider(options()), tracingDisabled: true }).run(
      agent,
      "Hi",
      { stream },
    );
    if (stream) await Array.fromAsync(result);
    return result.finalOutput;
  },
  async "@langchain/openai"(model, streaming) {
    const llm = new ChatOpenAI({
      model,
      apiKey: KEY,
      streaming,
      useResponsesApi: true,
      configuration: options(),
    }).bindTools([{ name: "add", description: "Adds", schema: parameters }]);
    const first = await llm.invoke("Hi");
    return (
      await llm.invoke([["user", "Hi"], first, { role: "tool", tool_call_id: first.tool_calls[0].id, content: "2" }])
    ).text;
  },
  async "@anthropic-ai/sdk"(model, stream) {
    const { messages } = new Anthropic({ baseURL: weir.runtime.url, apiKey: KEY });
    const request = {
      model,
      max_tokens: 99,
      tools: [{ name: "add", input_schema: schema }],
      messages: [{ role: "user", content: "Hi" }],
    };
    const ask = () => (stream ? messages.stream(request).finalMessage() : messages.create(request));
    const { content, stop_reason } = await ask();
    expect([content.map(({ type }) => type), stop_reason]).toEqual([["thinking", "tool_use"], "tool_use"]);
    request.messages.push(
      { role: "assistant", content },
      { role: "user", content: [{ type: "tool_result", tool_use_id: content[1].id, content: "2" }] },
    );
    return (await ask()).content[0].text;
  },
  "@ai-sdk/anthropic": (model, stream) => withAiSdk(createAnthropic(options())(model), stream),
};

describe.each(Object.entries(CLIENTS))("%s", (name, loop) => {
  const cases = (name.includes("anthropic") ? ["google"] : ["google", "anthropic"]).flatMap((provider) => [
    [provider, true],
    [provider, false],
  ]);
  test.each(cases)("runs a tool loop with reasoning on %s (stream: %s)", async (provider, stream) => {
    const { calls, answers, back } = UPSTREAMS[provider];
    const model = weir.modelOn(provider, calls, answers);
    expect(await loop(model.target, stream)).toBe("Two");
    const { messages, contents } = model.calls[1].body;
    expect(messages ?? contents).toMatchObject(back);
  });
});
