import { fault } from "./errors.ts";
import { blank, IMAGE_TYPES, isMap, list, repeated, sniffed } from "./values.ts";

const thinks = ({ type }) => type === "thinking" || type === "redacted_thinking";
const ofType = (turn, type) => (turn?.blocks ?? []).filter((block) => block.type === type);

/** Messages of one role in a row are one turn. Each block keeps its place in the request, as `at`. */
function turnsOf(messages) {
  const turns = [];
  for (const [n, { role, content }] of messages.entries()) {
    const parts = typeof content === "string" ? [{ type: "text", text: content }] : list(content);
    const blocks = parts.map((block, b) => ({ ...block, at: `messages.${n}.content.${b}` }));
    if (turns.at(-1)?.role === role) turns.at(-1).blocks.push(...blocks);
    else turns.push({ role, n, blocks });
  }
  return turns;
}

export function* claudeHistoryFaults(messages, thinking) {
  if (messages.length === 0) yield fault("no-messages", "messages: at least one message is required");
  for (const [n, { role, content }] of messages.entries()) {
    if (content?.length > 0 || (role === "assistant" && n === messages.length - 1)) continue;
    const why = "all messages must have non-empty content except for the optional final assistant message";
    yield fault("empty-message", `messages.${n}: ${why}`);
  }
  const turns = turnsOf(messages.filter(({ content }) => content?.length > 0));
  for (const [t, turn] of turns.entries()) {
    for (const block of turn.blocks) yield* blockFaults(block);
    // White space is taken beside other text, as it stands between citations.
    const texts = ofType(turn, "text");
    if (texts.length > 0 && texts.every(({ text }) => blank(text))) {
      yield fault("empty-text", "messages: text content blocks must contain non-whitespace text");
    }
    if (repeated(ofType(turn, "tool_use").map(({ id }) => id))) {
      yield fault("call-id-twice", `messages.${turn.n}: \`tool_use\` ids must be unique`);
    }
    yield* pairingFaults(turn, turns[t - 1], turns[t + 1]);
  }
  yield* thinkingFaults(turns, thinking);
  const last = turns.at(-1);
  if (last?.role === "assistant" && /\s$/.test(last.blocks.at(-1).text ?? "")) {
    yield fault("prefill-space", "messages: final assistant content cannot end with trailing whitespace");
  }
}

function* blockFaults({ type, at, text, id, input, source, signature, content, is_error }) {
  if (type === "text" && !text) yield fault("empty-text", "messages: text content blocks must be non-empty");
  if (type === "thinking" && !signature) {
    const why = signature === "" ? ": Invalid `signature` in `thinking` block" : ".thinking.signature: Field required";
    yield fault("thinking-unsigned", at + why);
  }
  if (type === "tool_use") {
    if (!/^[a-zA-Z0-9_-]+$/.test(id ?? "")) {
      yield fault("call-id", `${at}.tool_use.id: String should match pattern '^[a-zA-Z0-9_-]+$'`);
    }
    if (!isMap(input)) yield fault("call-input", `${at}.tool_use.input: Input should be a valid dictionary`);
  }
  if (type === "tool_result") {
    if (is_error && !content?.length) {
      yield fault("empty-text", `${at}.tool_result: content cannot be empty if \`is_error\` is true`);
    }
    for (const [n, inner] of list(content).entries())
      yield* blockFaults({ ...inner, at: `${at}.tool_result.content.${n}` });
  }
  if (source?.type !== "base64") return;
  const where = `${at}.${type}.source.base64`;
  if (type === "document" && source.media_type !== "application/pdf") {
    yield fault("media-type", `${where}.media_type: Input should be 'application/pdf'`);
  }
  if (type !== "image") return;
  if (!IMAGE_TYPES.includes(source.media_type)) {
    yield fault(
      "media-type",
      `${where}.media_type: Input should be 'image/jpeg', 'image/png', 'image/gif' or 'image/webp'`,
    );
  }
  // Bytes of no known type are let through, so that a test may invent them.
  const real = sniffed(source.data);
  if (real && real !== source.media_type) {
    yield fault(
      "image-bytes",
      `${where}: The image was specified using the ${source.media_type} media type, but the image appears to be a ${real} image`,
    );
  }
}

function* pairingFaults(turn, before, after) {
  for (const { tool_use_id: id, at } of ofType(turn, "tool_result")) {
    if (ofType(before, "tool_use").some((call) => call.id === id)) continue;
    yield fault(
      "orphan-result",
      `${at}: unexpected \`tool_use_id\` found in \`tool_result\` blocks: ${id}. Each \`tool_result\` block must have a corresponding \`tool_use\` block in the previous message.`,
    );
  }
  const calls = ofType(turn, "tool_use").map(({ id }) => id);
  const next = after?.blocks ?? [];
  const other = next.findIndex(({ type }) => type !== "tool_result");
  const answered = (other < 0 ? next : next.slice(0, other)).map((block) => block.tool_use_id);
  const open = calls.filter((id) => !answered.includes(id));
  if (open.length > 0) {
    yield fault(
      "unanswered-call",
      `messages.${turn.n}: \`tool_use\` ids were found without \`tool_result\` blocks immediately after: ${open.join(", ")}. Each \`tool_use\` block must have a corresponding \`tool_result\` block in the next message.`,
    );
  }
  // A turn that is paused, or that waits for the caller's tools, has its results still to come.
  if (!after || calls.length > 0) return;
  for (const { id, name } of ofType(turn, "server_tool_use")) {
    if (turn.blocks.some((block) => block.tool_use_id === id)) continue;
    yield fault(
      "server-tool-unanswered",
      `messages.${turn.n}: \`${name}\` tool use with id \`${id}\` was found without a corresponding \`${name}_tool_result\` block`,
    );
  }
}

function* thinkingFaults(turns, thinking) {
  const spoke = turns.filter(({ role }) => role === "assistant");
  for (const { n, blocks } of spoke) {
    if (thinks(blocks.at(-1))) {
      yield fault("thinking-last", `messages.${n}: The final block in an assistant message cannot be \`thinking\`.`);
    }
    if (thinking?.type === "enabled" && blocks.some(thinks) && !thinks(blocks[0])) {
      yield fault(
        "thinking-first",
        `${blocks[0].at}: If an assistant message contains any thinking blocks, the first block must be \`thinking\` or \`redacted_thinking\`. Found \`${blocks[0].type}\`.`,
      );
    }
  }
  // The real check compares with what was sent. Without that, two thoughts ahead of two calls are taken to be regrouped.
  const blocks = spoke.at(-1)?.blocks ?? [];
  if (/^thinking,thinking,(thinking,|text,)*tool_use,tool_use/.test(blocks.map(({ type }) => type).join())) {
    yield fault(
      "thinking-order",
      `${blocks[1].at}: \`thinking\` or \`redacted_thinking\` blocks in the latest assistant message cannot be modified. These blocks must remain as they were in the original response.`,
    );
  }
}

/** `marks` are in the order in which the prompt is read: tools, system, messages. */
export function* cacheFaults(marks) {
  if (marks.length > 4) {
    yield fault("cache-count", `A maximum of 4 blocks with cache_control may be provided. Found ${marks.length}.`);
  }
  const late = marks.find(({ ttl }, n) => ttl === "1h" && marks.slice(0, n).some((each) => each.ttl !== "1h"));
  if (!late) return;
  yield fault(
    "cache-ttl-order",
    `${late.at}.cache_control.ttl: a ttl='1h' cache_control block must not come after a ttl='5m' cache_control block. Note that blocks are processed in the following order: \`tools\`, \`system\`, \`messages\`.`,
  );
}
