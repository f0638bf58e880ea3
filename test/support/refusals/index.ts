// The rules by which real providers refuse a request. They share no code with Weir, and they hold only what a provider
// refuses: what it ignores or repairs is let through. A check is a generator of faults, of which the first is answered.

import { anthropicFaults } from "./anthropic.ts";
import { bedrockFaults } from "./bedrock.ts";
import { chatFaults } from "./chat.ts";
import { completionsFaults } from "./completions.ts";
import { errorBody } from "./errors.ts";
import { familyFacts } from "./families.ts";
import { geminiFaults } from "./gemini.ts";
import { ollamaFaults } from "./ollama.ts";
import { responsesFaults } from "./responses.ts";
import { isMap } from "./values.ts";

const VENDORS = "openrouter anthropic google bedrock groq deepseek mistral xai ollama openai".split(" ");
const CREDENTIALS = ["authorization", "x-api-key", "x-goog-api-key"];

/** `speaks` is the vendor in whose shape a format's errors come, whoever serves it. */
const FORMATS = [
  { path: /\/chat\/completions$/, faults: chatFaults },
  { path: /\/completions$/, faults: completionsFaults },
  { path: /\/responses$/, faults: responsesFaults },
  { path: /\/messages$/, faults: anthropicFaults, speaks: "anthropic" },
  { path: /\/([^/]+):(?:streamG|g)enerateContent$/, faults: geminiFaults, speaks: "google" },
  { path: /\/model\/(.+)\/converse(?:-stream)?$/, faults: bedrockFaults, speaks: "bedrock" },
  { path: /\/api\/chat$/, faults: ollamaFaults, speaks: "ollama" },
];

/** What the real provider would answer in place of a stream, as `{ status, body, rule }`, or nothing if it accepts. */
export function refusalOf({ url, headers = {}, body, provider = undefined }, findFacts = familyFacts) {
  const [path] = url.split("?");
  const format = FORMATS.find((each) => each.path.test(path));
  if (!format || !isMap(body)) return undefined;
  const credential = CREDENTIALS.map((name) => headers[name] ?? "").join(" ");
  const vendor = provider ?? VENDORS.find((name) => credential.includes(name)) ?? format.speaks;
  const inPath = format.path.exec(path)[1];
  const model = inPath ? decodeURIComponent(inPath) : String(body.model ?? "");
  const [fault] = format.faults({ vendor, model, body, headers, credential, findFacts });
  if (!fault) return undefined;
  const status = fault.status ?? 400;
  const shape = format.speaks ?? (["groq", "deepseek", "mistral", "xai", "openrouter"].includes(vendor) && vendor);
  return { status, body: errorBody(shape || "openai", { ...fault, status }), rule: fault.rule };
}
