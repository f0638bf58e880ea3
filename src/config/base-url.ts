import { own } from "../model/helpers/json.ts";

/** The paths that Weir adds itself, and that people copy with an address from a vendor's examples. */
const ENDPOINT = /(?<!\/)\/(?:chat\/completions|completions|responses|messages|embeddings|api\/(?:chat|generate))$/;

/** The vendors whose SDKs take the address without the version. */
const VERSIONS: Record<string, string> = {
  "https://api.anthropic.com": "/v1",
  "https://api.openai.com": "/v1",
  "https://api.mistral.ai": "/v1",
  "https://api.x.ai": "/v1",
  "https://api.groq.com": "/openai/v1",
  "https://openrouter.ai": "/api/v1",
  "https://generativelanguage.googleapis.com": "/v1beta",
};

/** An address as Weir needs it, where what was meant is plain. */
export function plainBaseUrl(given: string): string {
  const [address = "", ...query] = given.split("?");
  const base = address.replace(/(?<!\/)\/+$/, "").replace(ENDPOINT, "");
  return [base + (own(VERSIONS, base) ?? ""), ...query].join("?");
}
