import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join, resolve } from "node:path";

export const SHARED = resolve(import.meta.dirname, "../../../shared");

export const hasShared = existsSync(join(SHARED, "recordings"));

export const catalog = (name) => readFileSync(join(SHARED, "prices", name));

/** Every recorded response that Weir could meet. It does not call Ollama's /api/generate. */
export function recordings() {
  if (!hasShared) return [];
  const root = join(SHARED, "recordings");
  const json = (path) => (existsSync(path) ? JSON.parse(readFileSync(path, "utf8")) : undefined);
  return readdirSync(root, { recursive: true })
    .map((path) => path.replaceAll("\\", "/"))
    .filter((path) => path.endsWith("/case.json") && !path.startsWith("ollama/generate-"))
    .sort()
    .map((path) => {
      const name = path.slice(0, -"/case.json".length);
      const body = readFileSync(join(root, name, "response.body"));
      return { name, ...json(join(root, path)), body, request: json(join(root, name, "request.json")) };
    });
}
