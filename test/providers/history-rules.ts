// What each provider refuses in a history, written from the providers' rules and sharing no code with Weir.
// A checker takes a request's body and returns the rules that it breaks.

const blank = (text) => typeof text !== "string" || text.trim() === "";
const isMap = (value) => value?.constructor === Object;
const sameList = (a, b) => JSON.stringify(a) === JSON.stringify(b);
const NAME = /^[a-zA-Z0-9_-]{1,64}$/;

function isJsonMap(text) {
  try {
    return isMap(JSON.parse(text));
  } catch {
    return false;
  }
}

function checker(check) {
  return (body) => {
    const broken = [];
    const must = (holds, rule) => holds || broken.push(rule);
    JSON.stringify(body, (_, value) => {
      must(typeof value !== "string" || value.isWellFormed(), "no half of a surrogate pair");
      return value;
    });
    check(body, must);
    return broken;
  };
}

function checkCalls(calls, idRule, must) {
  must(new Set(calls.map(({ id }) => id)).size === calls.length, "call ids are unique");
  for (const { id, name } of calls) {
    must(typeof id === "string" && idRule.test(id), `the id ${id} fits`);
    must(NAME.test(name), `the name ${name} fits`);
  }
}

const chatRules = (idRule, more) =>
  checker((body, must) => {
    let waiting = [];
    for (const message of body.messages) {
      if (message.role === "tool") {
        must(waiting.includes(message.tool_call_id), "a result answers an open call");
        waiting = waiting.filter((id) => id !== message.tool_call_id);
        continue;
      }
      must(waiting.length === 0, "every call is answered at once");
      must(message.tool_calls?.length !== 0, "tool_calls is not an empty list");
      must(message.tool_calls || Array.isArray(message.content) || !blank(message.content), "no empty message");
      waiting = (message.tool_calls ?? []).map(({ id }) => id);
      for (const block of message.reasoning_details ?? []) {
        must(!block.format?.startsWith("anthropic") || block.signature || block.data, "Claude's thinking is signed");
      }
    }
    must(waiting.length === 0, "the last calls are answered");
    const calls = body.messages.flatMap((message) => message.tool_calls ?? []);
    const flat = calls.map((call) => ({ ...call, ...call.function }));
    checkCalls(flat, idRule, must);
    for (const call of flat) must(isJsonMap(call.arguments), "arguments are a JSON object");
    more?.(body, must);
  });

const noPrefill = ({ messages }, must) => must(messages.at(-1).role !== "assistant", "no prefill");
const plainChat = ({ messages }, must) => must(!messages.some((each) => each.reasoning_details), "no router's fields");

/** Anthropic and Bedrock have the same rules. `read` names a block's kind and fields. */
const blockRules = (idRule, read, more) =>
  checker((body, must) => {
    const messages = body.messages.map(({ role, content }) => ({ role, blocks: content.map(read) }));
    const idsOf = (blocks, kind) => blocks.filter((block) => block.kind === kind).map(({ id }) => id);
    must(messages.at(-1)?.role === "user", "ends with the user");
    for (const [n, { role, blocks }] of messages.entries()) {
      must(role === (n % 2 ? "assistant" : "user"), "roles alternate, from the user");
      must(blocks.length > 0, "no empty message");
      const asked = idsOf(messages[n - 1]?.blocks ?? [], "call");
      must(sameList(idsOf(blocks, "result"), asked), "results match the calls before them");
      must(sameList(idsOf(blocks.slice(0, asked.length), "result"), asked), "results come first");
      const waits = idsOf(blocks, "call").length > 0;
      must(
        waits || idsOf(blocks, "own call").length === idsOf(blocks, "own result").length,
        "its own tools have results",
      );
      must(blocks.at(-1)?.kind !== "thought", "thinking is not last");
      must(blocks[0]?.kind === "thought" || !blocks.some(({ kind }) => kind === "thought"), "thinking is first");
      for (const block of blocks) {
        must(block.kind, "a known block");
        if (block.kind === "text" || block.kind === "result") must(!blank(block.text), "no blank text");
        if (block.kind === "thought") must(block.proof, "thinking is signed");
        if (block.kind === "call") must(isMap(block.input), "input is an object");
      }
    }
    const calls = messages.flatMap(({ blocks }) => blocks.filter(({ kind }) => kind === "call"));
    checkCalls(calls, idRule, must);
    more?.(body, calls, must);
  });

function anthropicBlock(block) {
  if (block.type === "tool_use") return { ...block, kind: "call" };
  if (block.type === "tool_result") return { kind: "result", id: block.tool_use_id, text: block.content };
  if (block.type === "thinking") return { kind: "thought", proof: block.signature };
  if (block.type === "redacted_thinking") return { kind: "thought", proof: block.data };
  if (/_tool_use$/.test(block.type)) return { kind: "own call", id: block.id };
  if (/_tool_result$/.test(block.type)) return { kind: "own result", id: block.tool_use_id };
  return {
    kind: { text: "text", image: "image", document: "file", compaction: "summary" }[block.type],
    text: block.text,
  };
}

function bedrockBlock({ text, image, toolUse, toolResult, reasoningContent: thought, citationsContent }) {
  if (citationsContent) return { kind: "text", text: citationsContent.content[0].text };
  if (toolUse?.type) return { kind: "own call", id: toolUse.toolUseId };
  if (toolResult?.type) return { kind: "own result", id: toolResult.toolUseId };
  if (toolUse) return { ...toolUse, kind: "call", id: toolUse.toolUseId };
  if (toolResult) return { kind: "result", id: toolResult.toolUseId, text: toolResult.content[0]?.text };
  if (thought) return { kind: "thought", proof: thought.reasoningText?.signature ?? thought.redactedContent };
  return image ? { kind: "image" } : { kind: "text", text };
}

export const HISTORY_RULES = {
  openai: chatRules(/^.{1,40}$/, plainChat),
  groq: chatRules(/^.{1,40}$/, plainChat),
  xai: chatRules(/^.{1,40}$/, plainChat),
  openrouter: chatRules(/^[a-zA-Z0-9_-]+$/, noPrefill),
  deepseek: chatRules(/./, (body, must) => {
    noPrefill(body, must);
    for (const { role, reasoning_content } of body.tools ? body.messages : []) {
      must(role !== "assistant" || typeof reasoning_content === "string", "reasoning_content is returned");
    }
  }),
  mistral: chatRules(/^[a-zA-Z0-9]{9}$/, (body, must) => {
    noPrefill(body, must);
    const roles = body.messages.map(({ role }) => role).join();
    must(!roles.includes("tool,user"), "no user message after a result");
    must(!roles.includes(",system"), "the system message is first");
  }),
  anthropic: blockRules(/^[a-zA-Z0-9_-]+$/, anthropicBlock),
  bedrock: blockRules(NAME, bedrockBlock, (body, calls, must) =>
    must(calls.length === 0 || body.toolConfig?.tools.length > 0, "tool blocks need a toolConfig"),
  ),
  "openai-responses": checker(({ input }, must) => {
    const calls = input.filter(({ type }) => type === "function_call");
    const outputs = input.filter(({ type }) => type === "function_call_output");
    const ids = (items) => items.map(({ call_id }) => call_id);
    must(sameList(ids(calls), ids(outputs)), "every call has one output");
    checkCalls(
      calls.map(({ call_id, name }) => ({ id: call_id, name })),
      /^.{1,64}$/,
      must,
    );
    for (const [n, item] of input.entries()) {
      must(
        item.id === undefined || !/^(?:reasoning|function_call|message)$/.test(item.type ?? "message"),
        "no id of an item that was not stored",
      );
      if (item.role) must(Array.isArray(item.content) ? item.content.length : !blank(item.content), "no empty message");
      if (item.type === "function_call") must(isJsonMap(item.arguments), "arguments are a JSON object");
      if (item.type === "function_call_output") must(ids(input.slice(0, n)).includes(item.call_id), "call first");
      if (item.type !== "reasoning") continue;
      const next = input.slice(n).find(({ type }) => type !== "reasoning");
      must(next?.role === "assistant" || /_call$/.test(next?.type), "reasoning has its following item");
      must(item.encrypted_content || item.content, "reasoning carries its content");
    }
  }),
  google: checker(({ contents }, must) => {
    must(contents[0]?.role === "user" && contents.at(-1).role === "user", "starts and ends with the user");
    const pairs = (content, field) =>
      (content?.parts ?? []).flatMap((part) => (part[field] ? [[part[field].id, part[field].name]] : []));
    for (const [n, content] of contents.entries()) {
      const before = contents[n - 1];
      must(content.parts.length > 0, "no empty content");
      must(content.role === "user" || before?.role === "user", "a model turn follows a user turn");
      must(sameList(pairs(content, "functionResponse"), pairs(before, "functionCall")), "one response for each call");
      const first = content.parts.find((part) => part.functionCall);
      must(!first || first.thoughtSignature, "the first call is signed");
      for (const {
        text,
        functionCall,
        functionResponse,
        inlineData,
        fileData,
        executableCode,
        codeExecutionResult,
      } of content.parts) {
        const filled =
          isMap(functionCall?.args) ||
          isMap(functionResponse?.response) ||
          inlineData ||
          fileData ||
          executableCode ||
          codeExecutionResult;
        must(filled || !blank(text), "no empty part");
      }
    }
  }),
  ollama: checker(({ messages }, must) => {
    const calls = messages.flatMap((message) => message.tool_calls ?? []).map((call) => call.function);
    const answered = messages.filter(({ role }) => role === "tool").map(({ tool_name }) => tool_name);
    const asked = calls.map(({ name }) => name);
    must(sameList(asked, answered), "every call has a result by name");
    for (const call of calls) must(isMap(call.arguments), "arguments are an object");
    for (const { role, content, tool_calls, images } of messages) {
      must(typeof content === "string", "content is a string");
      must(role === "tool" || tool_calls || images || !blank(content), "no empty message");
    }
  }),
  "openai-completions": checker(({ prompt }, must) => must(!blank(prompt), "the prompt is text")),
};
