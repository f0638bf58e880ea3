import { createHash } from "node:crypto";

/** A request as its model reads it: the tools, the system prompt and each block of the history, without cache marks. */
export function readPrompt(body) {
  return listBlocks(body).map(({ text }) => text);
}

function listBlocks({ tools, toolConfig, system, instructions, systemInstruction, messages, input, contents }) {
  const asList = (content) =>
    typeof content === "string" ? [{ type: "text", text: content }] : [content ?? []].flat();
  const history = (messages ?? input ?? contents).flatMap(({ content, parts, cache_control, ...item }) => {
    const blocks = asList(content ?? parts);
    return blocks.length > 0 ? blocks.map((block) => ({ ...item, ...block })) : [item];
  });
  const blocks = [];
  for (const { cache_control, cachePoint, ...block } of [
    tools ?? toolConfig?.tools,
    system,
    instructions,
    systemInstruction,
    history,
  ].flatMap(asList)) {
    if (!cachePoint) blocks.push({ text: JSON.stringify(block) });
    if (cachePoint || cache_control) blocks.at(-1).isMarked = true;
  }
  return blocks;
}

/** A provider's prompt cache. With `needsMarks` it keeps only the prefixes that end at a mark, as Claude does. */
export function makeCache(needsMarks) {
  const kept = new Set();
  return (body) => {
    const usage = { input: 0, cached: 0 };
    const hash = createHash("sha256");
    for (const { text, isMarked } of listBlocks(body)) {
      // Claude's hosts take this out.
      if (needsMarks && text.includes("x-anthropic-billing-header") && text.length < 200) continue;
      usage.input += Math.ceil(text.length / 4);
      const key = hash.update(text).copy().digest("hex");
      if (kept.has(key)) usage.cached = usage.input;
      if (isMarked || !needsMarks) kept.add(key);
    }
    return usage;
  };
}
