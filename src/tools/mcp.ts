import type { McpServer } from "../config/config.ts";
import { readApiKey, type WeirEnv } from "../config/env.ts";
import type { FlatPart } from "../model/api/message.ts";
import { errorMessage } from "../model/errors.ts";
import { flatFiles, flatText } from "../model/flat-message.ts";
import { asObject, asObjects, asString, type JsonObject, parseJson } from "../model/json.ts";
import { MAX_TIMEOUT_MS } from "../model/limits.ts";
import { quote } from "../model/text.ts";
import { loadMcpClient } from "../on-demand.ts";
import { within } from "../platform/time.ts";
import type { Callable, ToolContext, ToolResult } from "./tool.ts";

const CONNECT_TIMEOUT_MS = 15_000;
const CLOSE_WAIT_MS = 2000;

export type McpConnection = { tools: Callable[]; close(): Promise<void> };

type Handshake = "legacy" | "auto";

/** Opens a session with an MCP server, and lists its tools. */
export async function connect(server: McpServer, env: WeirEnv, signal: AbortSignal): Promise<McpConnection> {
  try {
    return await open(server, env, signal, "legacy");
  } catch (error) {
    // Most servers take the older handshake, and some fail on the probe for the newer, so that comes second.
    if (signal.aborted || !/version|initialize|-32\d{3}|\b40[05]\b/i.test(errorMessage(error))) throw error;
    return open(server, env, signal, "auto").catch(() => Promise.reject(error));
  }
}

async function open(server: McpServer, env: WeirEnv, signal: AbortSignal, mode: Handshake): Promise<McpConnection> {
  const { Client, StreamableHTTPClientTransport } = await loadMcpClient();
  const key = readApiKey(env, server.api_key_env);
  const headers = { ...server.headers, ...(key && { authorization: `Bearer ${key}` }) };
  const settings = { requestInit: { headers }, redirectPolicy: "same-origin" as const };
  const transport = new StreamableHTTPClientTransport(new URL(server.url), settings);
  const client = new Client({ name: "weir", version: "1" }, { versionNegotiation: { mode } });
  const close = async (): Promise<void> => {
    await within(CLOSE_WAIT_MS, transport.terminateSession()).catch(() => undefined);
    await client.close().catch(() => undefined);
  };

  try {
    const options = { signal, timeout: CONNECT_TIMEOUT_MS };
    await client.connect(transport, options);
    const { tools } = await client.listTools(undefined, options);
    const { needs_approval: gated } = server;
    const named = [...(server.tools ?? []), ...(Array.isArray(gated) ? gated : [])];
    const missing = named.find((name) => !tools.some((each) => each.name === name));
    if (missing) throw new Error(`its settings name ${quote(missing)}, which the server does not offer`);
    const callables = tools
      .filter(({ name }) => server.tools?.includes(name) ?? true)
      .map(({ name, description, inputSchema }): Callable => {
        const { $schema: _, ...parameters } = asObject(inputSchema);
        // The signal carries the timeout.
        const call = (input: unknown, { signal }: ToolContext): Promise<ToolResult> =>
          client.callTool({ name, arguments: asObject(input) }, { signal, timeout: MAX_TIMEOUT_MS }).then(readResult);
        const asks = Array.isArray(gated) ? gated.includes(name) : gated;
        const needsApproval = asks ? async (): Promise<boolean> => true : undefined;
        const definition = { name, description, parameters };
        return { definition, timeoutMs: server.timeout_ms, takesLongNumbers: true, needsApproval, call };
      });
    return { tools: callables, close };
  } catch (error) {
    await close();
    throw error;
  }
}

function readResult({ content, structuredContent, isError }: JsonObject): ToolResult {
  const parts = asObjects(content).map(readPart);
  const text = flatText(parts);
  const data = structuredContent === undefined && parts.length > 0 ? "" : JSON.stringify(structuredContent ?? null);
  // Most servers repeat the data as their text, and some only say a word about it.
  const isRepeated = parts.some((part) => part.type === "text" && JSON.stringify(parseJson(part.text)) === data);
  return {
    text: [text, isRepeated ? "" : data].filter(Boolean).join("\n"),
    media: flatFiles(parts),
    isError: isError === true,
  };
}

function readPart(given: JsonObject): FlatPart {
  const { text, data, blob, mimeType, uri } = asObject(given.resource ?? given);
  const bytes = asString(data ?? blob);
  if (!bytes)
    return { type: "text", text: asString(text ?? uri) || (given.type === "text" ? "" : `[${given.type} left out]`) };
  const url = `data:${/^[\w.+-]+\/[\w.+-]+/.exec(asString(mimeType))?.[0] ?? "application/octet-stream"};base64,${bytes}`;
  return given.type === "image"
    ? { type: "image", url }
    : { type: "file", url, name: asString(uri).split("/").at(-1)?.slice(0, 200) || undefined };
}
