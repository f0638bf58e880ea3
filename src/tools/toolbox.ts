import type { Config } from "../config/config.ts";
import type { WeirEnv } from "../config/env.ts";
import { listLongSecrets, type Mask, maskAll, secretMask } from "../config/secrets.ts";
import type { ToolCall, ToolMessage } from "../model/api/message.ts";
import type { Tool } from "../model/api/request.ts";
import { errorMessage } from "../model/errors.ts";
import { flatParts } from "../model/flat-message.ts";
import { hasLongInteger, mapJson, own, parseExactly, parseJson } from "../model/json.ts";
import { KIB } from "../model/limits.ts";
import { clipToBytes, excerpt, quote } from "../model/text.ts";
import { withDeadline } from "../platform/time.ts";
import { connect, type McpConnection } from "./mcp.ts";
import { type Callable, type ServerTool, type ToolContext, type ToolResult, toCallable } from "./tool.ts";

const DEFAULT_TIMEOUT_MS = 60_000;

/** About 16,000 tokens, which every later step pays for again. */
export const MAX_RESULT_BYTES = 64 * KIB;

export type ServerTools = Record<string, ServerTool>;

/** With an `origin`, the call is for that tool, whatever name it has in this run. */
type Call = ToolCall & { origin?: string };

export function resultMessage(call: ToolCall, { text, media = [], isError }: ToolResult): ToolMessage {
  const content = media.length === 0 ? text : [...(text ? flatParts(text) : []), ...media];
  return { role: "tool", tool_call_id: call.id, content, is_error: isError };
}

/** The operator's tools that one run may use. */
export class Toolbox {
  readonly #env: WeirEnv;
  readonly #config: Config;
  readonly #mask: Mask;
  readonly #tools = new Map<string, Callable & { origin: string }>();
  readonly #connections: McpConnection[] = [];

  constructor(env: WeirEnv, config: Config) {
    this.#env = env;
    this.#config = config;
    this.#mask = secretMask(env, config);
  }

  get definitions(): Tool[] {
    return [...this.#tools].map(([name, { definition }]) => ({ ...definition, name }));
  }

  /** The tools of which some calls wait for a person. */
  get gated(): string[] {
    return [...this.#tools].flatMap(([name, { needsApproval }]) => (needsApproval ? name : []));
  }

  /** What tells a tool apart in every run. An MCP tool's name depends on the names that are taken. */
  findOrigin(name: string): string | undefined {
    return this.#tools.get(name)?.origin;
  }

  /** The tool is a function, and the call has a whole number that JavaScript would round. */
  rounds(call: Call): boolean {
    const callable = this.#find(call);
    return callable !== undefined && !callable.takesLongNumbers && hasLongInteger(parseExactly(call.arguments));
  }

  /** A check that fails cannot say that a call is harmless. */
  async needsApproval({ name, arguments: input }: ToolCall): Promise<boolean> {
    const asking = this.#tools.get(name)?.needsApproval?.(parseJson(input));
    return (await asking?.catch(() => true)) === true;
  }

  /** Gathers the named tools and the tools of the named MCP servers. Returns what went wrong, if anything did. */
  async load(names: string[], coded: ServerTools, taken: string[], signal: AbortSignal): Promise<string | undefined> {
    for (const name of names) {
      const serverTool = own(coded, name);
      if (serverTool) this.#tools.set(name, { ...toCallable(name, serverTool), origin: name });
    }
    const servers = names.filter((name) => !own(coded, name));
    const results = await Promise.allSettled(servers.map((name) => this.#connect(name, signal)));
    for (const [index, result] of results.entries()) {
      const server = servers[index] ?? "";
      if (result.status === "fulfilled") for (const each of result.value) this.#addFrom(server, each, taken);
      else
        return `The MCP server ${quote(server)} could not be used: ${excerpt(this.#mask(errorMessage(result.reason)), 300)}`;
    }
    return undefined;
  }

  /** Runs one call. Whatever goes wrong becomes an error result for the model; this never rejects. */
  async run(call: Call, context: Omit<ToolContext, "toolCallId" | "env">): Promise<ToolMessage> {
    const toResult = (error: unknown): ToolResult => ({
      text: errorMessage(error) || "The tool failed.",
      isError: true,
    });
    const result = await this.#attempt(call, context).catch(toResult);
    const text = this.#mask(result.text);
    const note = "\n[The result was cut at 64 KiB.]";
    const fits = clipToBytes(text, MAX_RESULT_BYTES).length === text.length;
    const kept = fits ? text : clipToBytes(text, MAX_RESULT_BYTES - note.length) + note;
    return resultMessage(call, { ...result, text: kept });
  }

  async close(): Promise<void> {
    await Promise.all(this.#connections.map((connection) => connection.close()));
  }

  async #connect(name: string, signal: AbortSignal): Promise<Callable[]> {
    const server = own(this.#config.mcp_servers, name);
    if (!server) throw new Error("it is no longer configured");
    const connection = await connect(server, this.#env, signal);
    this.#connections.push(connection);
    return connection.tools;
  }

  /** An MCP tool keeps its name if providers take it and no other tool has it. */
  #addFrom(server: string, callable: Callable, taken: readonly string[]): void {
    const fit = (name: string): string => name.replace(/[^\w-]/g, "_").slice(0, 64);
    const wanted = callable.definition.name;
    let name = fit(wanted);
    for (let tries = 1; this.#tools.has(name) || taken.includes(name); tries++)
      name = fit(tries > 1 ? `t${tries}_${wanted}` : `${server}_${wanted}`);
    // A server may describe its tools with the key that it was called with.
    const mask = maskAll(listLongSecrets(this.#env, this.#config));
    const definition = mapJson(callable.definition, (value) => (typeof value === "string" ? mask(value) : value));
    this.#tools.set(mask(name) === name ? name : `tool_${this.#tools.size}`, {
      ...callable,
      definition,
      origin: JSON.stringify([server, wanted]),
    });
  }

  #find({ name, origin }: Call): Callable | undefined {
    if (origin === undefined) return this.#tools.get(name);
    return [...this.#tools.values()].find((each) => each.origin === origin);
  }

  async #attempt(call: Call, context: Omit<ToolContext, "toolCallId" | "env">): Promise<ToolResult> {
    const callable = this.#find(call);
    if (!callable) throw new Error(`There is no tool named ${quote(call.name)}.`);
    const input = (callable.takesLongNumbers ? parseExactly : parseJson)(call.arguments);
    if (input === undefined) throw new Error(`The arguments are not valid JSON: ${excerpt(call.arguments, 500)}`);

    const timeoutMs = callable.timeoutMs ?? DEFAULT_TIMEOUT_MS;
    return withDeadline("The tool", timeoutMs, async (deadline) => {
      const signal = AbortSignal.any([context.signal, deadline]);
      signal.throwIfAborted();
      // A tool that ignores its signal is left behind.
      const aborted = new Promise<never>((_, reject) => signal.addEventListener("abort", () => reject(signal.reason)));
      return Promise.race([aborted, callable.call(input, { ...context, signal, env: this.#env, toolCallId: call.id })]);
    });
  }
}
