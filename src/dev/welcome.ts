import { randomBytes } from "node:crypto";
import type { DevVars } from "./dev-vars.ts";

/** What to try first, as lines that work when pasted. */
export function welcome(url: string, key: string, vars: DevVars): string {
  const id = `hello-${randomBytes(2).toString("hex")}`;
  const auth = `-H ${shellQuoted(`Authorization: Bearer ${key}`)}`;
  const body = JSON.stringify({ id, model: "demo/echo", prompt: "Why is the sky blue?" });
  const next = vars.OPENAI_API_KEY
    ? "For a real model,"
    : "For a real model, add OPENAI_API_KEY=… to .dev.vars, start again, and";
  return `
Weir is running at ${url}. Its server key is in .dev.vars.

Open the playground, signed in:
  ${url}/#key=${encodeURIComponent(key)}

Or stream an answer:
  curl -N ${url}/v1/runs ${auth} -d ${shellQuoted(body)}

Stop it from another terminal:
  curl -X POST ${url}/v1/runs/${id}/cancel ${auth}

The same id replays the same run, so change or remove it for a new one.
${next} ask for "openai/gpt-4o-mini".
`;
}

function shellQuoted(text: string): string {
  return `'${text.replaceAll("'", "'\\''")}'`;
}
