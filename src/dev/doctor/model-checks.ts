import type { Chunk, Run } from "../../model/api/run.ts";
import { errorMessage } from "../../model/errors.ts";
import { isContent } from "../../model/transcript.ts";
import { chunksOf, type Gateway } from "./gateway.ts";

/** Room for a model that has to think first. */
const MAX_TOKENS = 400;

export interface Finding {
  passed: boolean;
  what: string;
  detail: string;
}

/** Checks one model with two runs, each of which may cost `maxCost`. */
export class ModelChecks {
  readonly findings: Finding[] = [];
  /** The runs that were asked for, for what they have cost. */
  readonly runIds: string[] = [];

  readonly #gateway: Gateway;
  readonly #model: string;
  readonly #maxCost: string;

  constructor(gateway: Gateway, model: string, maxCost: string) {
    this.#gateway = gateway;
    this.#model = model;
    this.#maxCost = maxCost;
  }

  async run(): Promise<this> {
    if (await this.#check("run", () => this.#tinyRun())) await this.#cancelAndResume();
    return this;
  }

  async #check(what: string, action: () => Promise<string>): Promise<boolean> {
    const found = await action().then(
      (detail) => ({ passed: true, detail }),
      (error) => ({ passed: false, detail: errorMessage(error) }),
    );
    this.findings.push({ ...found, what: `${this.#model} ${what}` });
    return found.passed;
  }

  async #start(prompt: string, max_tokens: number): Promise<{ id: string; response: Response }> {
    const limits = { max_tokens, max_cost: this.#maxCost, timeouts: { first_chunk_ms: 20_000, total_ms: 40_000 } };
    // Whatever the operator's defaults add could cost more, or let another model answer.
    const bare = {
      fallbacks: [],
      retries: 0,
      server_tools: [],
      web_search: false,
      track_costs: true,
      stream: true,
      background: false,
    };
    const response = await this.#gateway.fetch("POST", "/v1/runs", {
      model: this.#model,
      prompt,
      reasoning_effort: "none",
      ...limits,
      ...bare,
    });
    const id = response.headers.get("weir-run-id") ?? "";
    this.runIds.push(id);
    return { id, response };
  }

  async #tinyRun(): Promise<string> {
    const startedAt = performance.now();
    const { id, response } = await this.#start(
      "Reply with the one word: ok",
      this.#model.startsWith("demo/") ? 2 : MAX_TOKENS,
    );
    let firstAt: number | undefined;
    for await (const chunk of chunksOf(response)) if (isContent(chunk)) firstAt ??= performance.now();
    const run = await this.#gateway.json<Run>("GET", `/v1/runs/${id}`);
    if (run.error) throw new Error(run.error.message);
    if (firstAt === undefined)
      throw new Error(`The run ended as ${run.finish_reason ?? run.cancel_reason}, with no content.`);

    const timing = (name: string): number =>
      Number(new RegExp(`${name};dur=(\\d+)`).exec(response.headers.get("server-timing") ?? "")?.[1] ?? 0);
    const total = Math.round(firstAt - startedAt);
    const [plan, start, provider] = [timing("plan"), timing("start"), run.attempts.at(-1)?.first_chunk_ms ?? 0];
    const rest = Math.max(0, total - plan - start - provider);
    return `first token after ${total} ms: checking the request ${plan}, starting the run ${start}, the provider ${provider}, the network and the rest ${rest}`;
  }

  async #cancelAndResume(): Promise<void> {
    const seen: Chunk[] = [];
    let run: Run | undefined;
    await this.#check("cancel", async () => {
      const { id, response } = await this.#start("Count from 1 to 300, one number on each line.", MAX_TOKENS);
      // Leaving this loop hangs up, which is what the resume then has to mend.
      for await (const chunk of chunksOf(response)) if (seen.push(chunk) && isContent(chunk)) break;
      const askedAt = performance.now();
      run = await this.#gateway.json<Run>("POST", `/v1/runs/${id}/cancel`);
      if (run.error) throw new Error(run.error.message);
      if (run.status !== "cancelled") return "not shown, since the answer had ended before the cancel came";
      return [
        `stopped in ${Math.round(performance.now() - askedAt)} ms`,
        ...run.warnings.filter((each) => each.includes("billing")),
      ].join(". ");
    });
    if (!run) return;
    const { id, message } = run;
    await this.#check("resume", async () => {
      const rest = await this.#gateway.fetch("GET", `/v1/runs/${id}/stream?after=${seen.at(-1)?.seq ?? 0}`);
      for await (const chunk of chunksOf(rest)) seen.push(chunk);
      const text = seen.map((chunk) => (chunk.type === "text_delta" ? chunk.text : "")).join("");
      if (text !== message.content || seen.some((chunk, at) => chunk.seq !== at + 1))
        throw new Error("The resumed stream has a gap or a repeat.");
      return `${seen.length} chunks, with no gap or repeat`;
    });
  }
}
