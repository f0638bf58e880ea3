import { randomBytes } from "node:crypto";
import type { Status } from "../model/api/operator.ts";

/** What to try first, as lines that work when pasted. */
export function welcome(url: string, key: string, providers: Status["providers"]): string {
  const id = `hello-${randomBytes(2).toString("hex")}`;
  const auth = `-H ${shellQuoted(`Authorization: Bearer ${key}`)}`;
  const body = JSON.stringify({ id, model: "demo/echo", prompt: "Why is the sky blue?" });
  return `
Weir is running at ${url}. Its server key is in .dev.vars.
${readiness(providers)}

Open the playground, signed in:
  ${url}/#key=${encodeURIComponent(key)}

Or stream an answer:
  curl -N ${url}/v1/runs ${auth} -d ${shellQuoted(body)}

Stop it from another terminal:
  curl -X POST ${url}/v1/runs/${id}/cancel ${auth}

The same id replays the same run, so change or remove it for a new one.
`;
}

function readiness(providers: Status["providers"]): string {
  const ready = providers.filter(({ state }) => state === "ready").map(({ name }) => name);
  const first =
    ready.length > 0
      ? `Providers that are ready: ${ready.join(", ")}. GET /v1/models lists their models.`
      : "No provider has a key yet, but demo/echo needs none. For real models, add a key such as\nOPENAI_API_KEY=… or ANTHROPIC_API_KEY=… to .dev.vars, and start again.";
  const broken = providers.filter(({ state }) => state === "bad_key");
  return [first, ...broken.map(({ name, advice }) => `${name} is not ready. ${advice}`)].join("\n");
}

function shellQuoted(text: string): string {
  return `'${text.replaceAll("'", "'\\''")}'`;
}
