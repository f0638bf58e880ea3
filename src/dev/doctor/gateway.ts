import type { Chunk } from "../../model/api/run.ts";
import { errorMessage } from "../../model/errors.ts";
import { asObject, asString, parseJson } from "../../model/json.ts";

const TIMEOUT_MS = 45_000;

/** The runs are this user's, so that they stand apart in reports. */
const USER = "weir-doctor";

/** The Weir that is being checked. Unlike `weir/client` it tries nothing again, so that it hides no fault. */
export class Gateway {
  readonly #url: string;
  readonly #key: string;

  constructor(url: string, key: string) {
    this.#url = url;
    this.#key = key;
  }

  /** Throws Weir's own words for anything but a 2xx. */
  async fetch(method: string, path: string, body?: unknown): Promise<Response> {
    const response = await fetch(this.#url + path, {
      method,
      headers: { authorization: `Bearer ${this.#key}`, "weir-user": USER, accept: "application/x-ndjson" },
      body: body === undefined ? undefined : JSON.stringify(body),
      signal: AbortSignal.timeout(TIMEOUT_MS),
    }).catch((error) =>
      Promise.reject(new Error(`${this.#url} cannot be reached: ${errorMessage(error.cause ?? error)}`)),
    );
    if (response.ok) return response;
    const words = asString(asObject(asObject(parseJson(await response.text())).error).message);
    throw new Error(words || `${path} answered ${response.status}, and not as Weir does. Check the address.`);
  }

  async json<Answer>(method: string, path: string): Promise<Answer> {
    return (await (await this.fetch(method, path)).json()) as Answer;
  }
}

export async function* chunksOf({ body }: Response): AsyncGenerator<Chunk> {
  let pending = "";
  for await (const text of body?.pipeThrough(new TextDecoderStream()) ?? []) {
    const lines = (pending + text).split("\n");
    pending = lines.pop() ?? "";
    for (const line of lines.filter(Boolean)) yield JSON.parse(line);
  }
}
