import { claudeModelFaults, claudeToolFaults } from "./claude.ts";
import { cacheFaults, claudeHistoryFaults } from "./claude-history.ts";
import { fault } from "./errors.ts";
import { claudeVersion, lacksInput } from "./facts.ts";
import { blank, given, isMap, list, parsed, repeated, sniffed, words } from "./values.ts";

const FORMATS = {
  image: words("gif jpeg png webp"),
  document: words("docx csv html txt pdf md doc xlsx xls"),
  video: words("mkv mov mp4 webm flv mpeg mpg wmv three_gp"),
};

const constraint = (rule, value, at, must) =>
  fault(
    rule,
    `1 validation error detected: Value '${value}' at '${at}' failed to satisfy constraint: Member must ${must}`,
  );

const lacksField = (rule, field) =>
  fault(rule, `This model doesn't support the ${field} field. Remove ${field} and try again.`);

/** Every block, those within tool results too. */
const blocksOf = (body) =>
  list(body.messages).flatMap(({ content }, n) =>
    list(content).flatMap((block, b) =>
      [block, ...list(block.toolResult?.content)].map((each) => ({ ...each, at: `messages.${n}.content.${b}` })),
    ),
  );

const specsOf = (body) => list(body.toolConfig?.tools).flatMap((tool) => tool.toolSpec ?? []);

export function* bedrockFaults({ model, body, findFacts }) {
  const facts = findFacts("bedrock", model);
  yield* toolFaults(body);
  yield* blockFaults(body);
  yield* orderFaults(model, list(body.messages));
  yield* modelFaults(model, facts, body);
  if (!model.includes("claude")) return;
  for (const each of ofClaude(model, facts, body)) {
    yield { ...each, message: `The model returned the following errors: ${each.message}` };
  }
}

function* nameFaults(rule, at, name, pattern = "[a-zA-Z0-9_-]+") {
  if (!new RegExp(`^${pattern}$`).test(name ?? "")) {
    yield constraint(rule, name, at, `satisfy regular expression pattern: ${pattern}`);
  }
  if (name?.length > 64) yield constraint(`${rule}-length`, name, at, "have length less than or equal to 64");
}

function* toolFaults(body) {
  for (const [n, { name, description, inputSchema }] of specsOf(body).entries()) {
    const at = `toolConfig.tools.${n + 1}.member.toolSpec`;
    yield* nameFaults("tool-name", `${at}.name`, name);
    if (description === "")
      yield constraint("tool-description", "", `${at}.description`, "have length greater than or equal to 1");
    if (inputSchema?.json?.type !== "object") {
      const type = `toolConfig.tools.${n}.toolSpec.inputSchema.json.type`;
      yield fault("tool-root", `The value at ${type} must be one of the following: object.`);
    }
  }
  if (!body.toolConfig?.tools?.length && blocksOf(body).some((block) => block.toolUse || block.toolResult)) {
    yield fault(
      "tool-config",
      "The toolConfig field must be defined when using toolUse and toolResult content blocks.",
    );
  }
}

function* blockFaults(body) {
  const blocks = blocksOf(body);
  for (const [n, { content }] of list(body.messages).entries()) {
    if (!content?.length) {
      yield fault(
        "empty-message",
        `The content field in the Message object at messages.${n} is empty. Add a ContentBlock object to the content field and try again.`,
      );
    }
    const b = list(content).findIndex(({ text }) => text === "");
    if (b >= 0) {
      yield fault(
        "empty-text",
        `The text field in the ContentBlock object at messages.${n}.content.${b} is blank. Add text to the text field, and try again.`,
      );
    }
    if (list(content).some((block) => block.document) && !content.some((block) => given(block.text))) {
      yield fault(
        "document-alone",
        "A text block must be included when using documents. Add a text block and retry your request.",
      );
    }
  }
  for (const { at, toolUse, image, document, ...block } of blocks) {
    if (toolUse) {
      yield* nameFaults("call-id", `${at}.toolUse.toolUseId`, toolUse.toolUseId, "[a-zA-Z0-9_.:-]+");
      yield* nameFaults("tool-name", `${at}.toolUse.name`, toolUse.name);
      if (!isMap(toolUse.input)) {
        yield fault(
          "call-input",
          `The format of the value at ${at}.toolUse.input is invalid. Provide a json object for the field and try again.`,
        );
      }
    }
    for (const [kind, file] of Object.entries({ image, document, video: block.video })) {
      if (!file || FORMATS[kind].includes(file.format)) continue;
      yield constraint(
        "media-type",
        file.format,
        `${at}.${kind}.format`,
        `satisfy enum value set: [${FORMATS[kind].join(", ")}]`,
      );
    }
    const real = image && sniffed(image.source?.bytes);
    if (real && real !== `image/${image.format}`) {
      yield fault(
        "image-bytes",
        `The detected file MIME type ${real} does not match the expected type image/${image.format}. Reformat your input and try again.`,
      );
    }
    if (document && (blank(document.name) || /[^\w\s()[\]-]|\s\s/.test(document.name))) {
      yield fault(
        "document-name",
        "The document file name can only contain alphanumeric characters, whitespace characters, hyphens, parentheses, and square brackets. The name can't contain more than one consecutive whitespace character.",
      );
    }
  }
  if (repeated(blocks.flatMap(({ document }) => document?.name ?? []))) {
    yield fault(
      "document-twice",
      "Messages can't contain duplicate document names. Rename the document and retry your request.",
    );
  }
}

function* orderFaults(model, messages) {
  if (messages[0]?.role !== "user" && !(claudeVersion(model) >= 405)) {
    yield fault(
      "role-order",
      "A conversation must start with a user message. Try again with a conversation that starts with a user message.",
    );
  }
  // A block with a `type` is of a tool that Bedrock ran itself.
  const ids = (message, kind) =>
    list(message?.content).flatMap(({ [kind]: block }) => (block && !block.type ? block.toolUseId : []));
  for (const [n, message] of messages.entries()) {
    const [asked, answered] = [ids(messages[n - 1], "toolUse"), ids(message, "toolResult")];
    const open = asked.filter((id) => !answered.includes(id));
    if (open.length > 0) {
      yield fault(
        "unanswered-call",
        `Expected toolResult blocks at messages.${n}.content for the following Ids: ${open.join(", ")}`,
      );
    }
    if (answered.length > asked.length) {
      yield fault(
        "orphan-result",
        `The number of toolResult blocks at messages.${n}.content exceeds the number of toolUse blocks of previous turn.`,
      );
    }
  }
}

function* modelFaults(model, facts, body) {
  const { maxTokens, temperature } = body.inferenceConfig ?? {};
  if (temperature > 1)
    yield constraint("range", temperature, "inferenceConfig.temperature", "have value less than or equal to 1");
  const most = claudeVersion(model) >= 406 ? 128_000 : facts.output;
  if (maxTokens > most) {
    yield fault(
      "output-limit",
      `The maximum tokens you requested exceeds the model limit of ${most}. Try again with a maximum tokens value that is lower than ${most}.`,
    );
  }
  const blocks = blocksOf(body);
  for (const kind of ["image", "video"]) {
    if (!lacksInput(facts, kind) || !blocks.some((block) => block[kind])) continue;
    yield fault(
      "input-kind",
      `This model doesn't support the ${kind} content block that you provided. Update the content block and try again.`,
    );
  }
  if (model.includes("claude")) {
    if (blocks.some((block) => block.image?.source?.s3Location)) yield lacksField("no-s3", "s3Uri");
    return;
  }
  if (!facts.input) return;
  if (body.toolConfig && !facts.tools) yield fault("no-tools", "This model doesn't support tool use.");
  const choice = Object.keys(body.toolConfig?.toolChoice ?? {})[0];
  if (["any", "tool"].includes(choice) && model.includes("meta.llama")) {
    yield lacksField("forced-tool", `toolConfig.toolChoice.${choice}`);
  }
  if (body.outputConfig?.textFormat && !facts.schema) yield lacksField("no-schema", "outputConfig");
  const effort = body.outputConfig?.effort;
  if (given(effort) && !facts.efforts?.includes(effort)) {
    yield lacksField(facts.efforts ? "effort" : "no-effort", "outputConfig.effort");
  }
}

/** Bedrock translates the request, and Claude judges that. */
function* ofClaude(model, facts, body) {
  for (const [n, { content }] of list(body.messages).entries()) {
    const b = list(content).findIndex((block) => block.document?.source?.s3Location);
    if (b >= 0) yield fault("no-s3", `messages.${n}.content.${b}.document.source.type: Field required`);
  }
  const extra = body.additionalModelRequestFields ?? {};
  const text = body.outputConfig?.textFormat?.structure?.jsonSchema?.schema;
  const schema = text ? parsed(text) : extra.output_config?.format?.schema;
  const tools = specsOf(body).map(({ name, strict, inputSchema }) => ({
    name,
    strict,
    input_schema: inputSchema?.json,
  }));
  if (claudeVersion(model) >= 407) {
    if (schema) yield fault("no-schema", "output_config.format: Extra inputs are not permitted");
    const n = tools.findIndex(({ strict }) => strict);
    if (n >= 0) yield fault("no-strict", `tools.${n}.custom.strict: Extra inputs are not permitted`);
  }
  yield* claudeToolFaults(tools, schema);
  const messages = list(body.messages).map(({ role, content }) => ({
    role,
    content: list(content)
      .filter((block) => !block.cachePoint)
      .map(asClaudes),
  }));
  yield* claudeHistoryFaults(messages, extra.thinking);
  const marks = [...list(body.toolConfig?.tools), ...list(body.system), ...blocksOf(body)].filter(
    (each) => each.cachePoint,
  );
  yield* cacheFaults(marks.map(({ cachePoint, at = "system" }) => ({ ttl: cachePoint.ttl, at })));
  const { maxTokens, temperature, topP } = body.inferenceConfig ?? {};
  const choice = body.toolConfig?.toolChoice;
  yield* claudeModelFaults(model, facts, {
    temperature,
    top_p: topP,
    top_k: extra.top_k,
    max_tokens: maxTokens,
    thinking: extra.thinking,
    effort: body.outputConfig?.effort ?? extra.output_config?.effort,
    schema,
    forced: Boolean(choice?.any ?? choice?.tool),
    prefill: messages.at(-1)?.role === "assistant",
    interleaved: String(extra.anthropic_beta).includes("interleaved-thinking"),
  });
}

function asClaudes({ text, toolUse, toolResult, reasoningContent: thought }) {
  if (given(text)) return { type: "text", text };
  if (toolUse) return { type: "tool_use", id: toolUse.toolUseId, input: toolUse.input };
  if (toolResult) return { type: "tool_result", tool_use_id: toolResult.toolUseId };
  if (thought?.reasoningText) return { type: "thinking", signature: thought.reasoningText.signature };
  return { type: thought ? "redacted_thinking" : "other" };
}
