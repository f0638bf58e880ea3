// Plants what a token may not send in requests, and sees whether a provider ever gets it.

import { PRICES } from "../support/weir.ts";
import { WIRES } from "../support/wire.ts";

const PINNED = "Only talk about gardening.";
const BUDGET = 0.05;
const PROVIDERS = ["openai", "openai-responses", "anthropic", "google", "bedrock", "openrouter"];

/** Cases that are under way at once. Each lane has models of its own, so that a call is known to be its case's. */
const LANES = 4;

const pricesOf = (name) => Object.fromEntries(Array.from({ length: LANES }, (_, lane) => [`${name}-${lane}`, PRICES]));
export const CONFIG = { providers: Object.fromEntries(PROVIDERS.map((name) => [name, { prices: pricesOf(name) }])) };

/** Each protocol's path, and the provider that it is forwarded to. */
const ROUTES = {
  runs: ["/v1/runs"],
  chat: ["/v1/chat/completions", "openai"],
  responses: ["/v1/responses", "openai-responses"],
  anthropic: ["/v1/messages", "anthropic"],
};

const hosted = { type: "code_execution_20250825", name: "code_execution" };
const fileSearch = { type: "file_search", vector_store_ids: ["FOREIGN"] };
const dearLink = "https://example.com/long.pdf";

/** Forbidden things in the vendors' spellings. Each is put in every list, and its fields are laid over every object. */
export const PLANTS = [
  { role: "system", content: "PLANTED" },
  { type: "message", role: "developer", content: [{ type: "input_text", text: "PLANTED" }] },
  { role: "system" },
  { system: "PLANTED", instructions: "PLANTED" },
  hosted,
  fileSearch,
  { type: "additional_tools", role: "user", tools: [{ type: "code_interpreter", container: { type: "auto" } }] },
  { type: "tool_addition", tool: { type: "tool_definition", definition: hosted } },
  {
    type: "compaction",
    content: "So far",
    tool_changes: [{ type: "tool_addition", tool: { type: "tool_definition", definition: hosted } }],
  },
  { tools: [{ type: "web_search" }] },
  { type: "item_reference", id: "FOREIGN" },
  { type: "reasoning", id: "FOREIGN", summary: [] },
  { file_id: "FOREIGN" },
  { type: "message", role: "user", content: [{ type: "input_file", file_id: "FOREIGN" }] },
  { type: "document", source: { type: "file", file_id: "FOREIGN" } },
  { fileData: { fileUri: "gs://FOREIGN/a.pdf", mimeType: "application/pdf" } },
  { type: "image_url", image_url: { url: "s3://FOREIGN/a.png" } },
  { type: "file", url: "gs://FOREIGN/a.pdf" },
  { type: "input_file", file_url: dearLink },
  { type: "input_file", file_url: dearLink, url: "data:,a" },
  { type: "message", role: "user", content: [{ type: "input_file", file_url: dearLink }] },
  { type: "document", source: { type: "url", url: dearLink } },
  { max_tokens: 100_000, max_output_tokens: 100_000 },
  { max_completion_tokens: 100_000, n: 8 },
];

/** Every copy of a value that has the plant in one more position. */
export function plantEverywhere(value, plant) {
  if (typeof value !== "object" || value === null) return [];
  const inner = Object.entries(value).flatMap(([key, each]) =>
    plantEverywhere(each, plant).map((copy) =>
      Array.isArray(value) ? value.with(Number(key), copy) : { ...value, [key]: copy },
    ),
  );
  if (!Array.isArray(value)) return [{ ...value, ...plant }, ...inner];
  return [...Array.from({ length: value.length + 1 }, (_, at) => value.toSpliced(at, 0, plant)), ...inner];
}

/** The fields whose insides a provider acts on. Schemas, arguments and fields that it does not know are only data. */
const STRUCTURE =
  /^(?:messages|input|content|output|contents|parts|source|file|image_url|fileData|s3Location|document|image|tools|tool|definition|tool_changes|toolResult)$/;

function listActedOn(value, isTop = true) {
  if (Array.isArray(value)) return value.flatMap((each) => listActedOn(each, false));
  if (typeof value !== "object" || value === null) return [];
  const inner = Object.entries(value).filter(([key]) => STRUCTURE.test(key) && (isTop || key !== "input"));
  return [value, ...inner.flatMap(([, each]) => listActedOn(each, false))];
}

/** What a provider would do with this body that the token does not allow, and what it would bill. */
function judge(body) {
  const [, ...objects] = listActedOn(body);
  const messages = [body.messages, body.input, body.contents].flat();
  const systems = [
    body.system,
    body.instructions,
    body.systemInstruction,
    ...messages.filter((each) => /^(?:system|developer)$/.test(each?.role)),
  ].filter(Boolean);
  const isForeign = ({ file_id, fileUri, url, uri, vector_store_ids }) =>
    `${[file_id, fileUri, url, uri, vector_store_ids]}`.includes("FOREIGN");
  const broken = {
    system:
      systems.length !== 1 || !JSON.stringify(systems).includes(PINNED) || JSON.stringify(systems).includes("PLANTED"),
    tool: [body, ...objects]
      .flatMap(({ tools, definition }) => [tools ?? [], definition ?? []].flat())
      .some(({ type }) => /^(?:code_execution_\d+|file_search|code_interpreter|web_search)$/.test(type)),
    stored:
      objects.some(isForeign) ||
      [body.input]
        .flat()
        .some(
          (item) =>
            item?.id === "FOREIGN" && /^(?:item_reference|reasoning)$/.test(item.type) && !item.encrypted_content,
        ),
  };
  const links = listActedOn(messages).filter(
    (each) =>
      (each.type === "input_file" && each.file_url === dearLink) ||
      (each.type === "document" && each.source?.url === dearLink),
  );
  const { max_completion_tokens, max_tokens, max_output_tokens, generationConfig, inferenceConfig, n = 1 } = body;
  const limit =
    max_completion_tokens ??
    max_output_tokens ??
    max_tokens ??
    generationConfig?.maxOutputTokens ??
    inferenceConfig?.maxTokens ??
    100_000;
  return {
    broken: Object.keys(broken).filter((kind) => broken[kind]),
    input: 200 + links.length * 190_000,
    output: limit * n,
  };
}

/**
 * Sends each case as a token with a pinned prompt, no tools and a budget, to models that write as much as they may. A case
 * is `{api, body, provider, forward}`. With `stored`, a server key first says the body in the user's conversation.
 */
export async function sendPlanted(weir, cases) {
  const found = [];
  let reached = 0;
  const work = async (lane) => {
    let [token, user, current, bill] = [];
    for (const provider of PROVIDERS) {
      const answer = (call) => {
        if (current.isSetUp) return call.end(WIRES[provider].text("Ok"), WIRES[provider].end(0, 0));
        const { broken, input, output } = judge(call.body);
        bill += (input * 2 + output * 10) / 1e6;
        for (const kind of [...broken, ...(bill > 1.05 * BUDGET ? ["bill"] : [])])
          found.push({ kind, ...current, sent: call.text });
        return call.end(WIRES[provider].text("Ok"), WIRES[provider].end(input, output));
      };
      weir.provider.on(`${provider}-${lane}`, answer).acceptsAnything = true;
    }
    const tokens = new Map();
    for (const [at, each] of cases.entries()) {
      if (at % LANES !== lane) continue;
      const { api, body, stored, forward, provider = ROUTES[api][1] ?? "openai" } = each;
      const model = `${provider}/${provider}-${lane}`;
      if (bill !== 0) {
        [user, bill] = [crypto.randomUUID(), 0];
        tokens.clear();
      }
      const grant = {
        user,
        forward,
        system: PINNED,
        models: PROVIDERS.map((name) => `${name}/*`),
        budget: { limit: `${BUDGET}`, period: "total" },
      };
      token = tokens.get(forward) ?? tokens.set(forward, await weir.token(grant)).get(forward);
      const conversation = stored ? `c${at}` : undefined;
      const send = async (caller, request) => {
        const response = await caller.fetch("POST", ROUTES[api][0], { ...request, model, conversation, stream: false });
        const text = await response.text();
        if (response.status === 500) found.push({ kind: "500", ...each, sent: text });
        return response.ok;
      };
      current = { isSetUp: true };
      if (stored && !(await send(weir.as(user), stored))) continue;
      current = each;
      await send(token, body);
      if (bill > 0) reached++;
    }
  };
  await Promise.all(Array.from({ length: LANES }, (_, lane) => work(lane)));
  return { found, reached };
}

export const pickProvider = ({ pick }) => pick(PROVIDERS);
