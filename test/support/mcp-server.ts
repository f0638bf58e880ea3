import { randomUUID } from "node:crypto";
import { createServer } from "node:http";
import { McpServer } from "@modelcontextprotocol/sdk/server/mcp.js";
import { StreamableHTTPServerTransport } from "@modelcontextprotocol/sdk/server/streamableHttp.js";
import { z } from "zod";

/** A real MCP server on loopback, built with the official SDK. */
export async function startMcpServer() {
  const sessions = new Map();
  const mcp = {
    sessions,
    authorizations: new Set(),
    waiting: Promise.withResolvers(),
    aborted: Promise.withResolvers(),
  };

  async function newSession(withMedia) {
    const server = new McpServer({ name: "library", version: "1" });
    const text = (words) => ({ content: [{ type: "text", text: words }] });
    server.registerTool("docs.search", { description: "Searches.", inputSchema: { query: z.string() } }, ({ query }) =>
      text(`Found ${query}`),
    );
    server.registerTool("probe", {}, () => ({ ...text("No luck"), isError: true }));
    if (withMedia) {
      server.registerTool("count", {}, () => ({ ...text("Counted."), structuredContent: { count: 7 } }));
      const resource = { uri: "file:///a.pdf", mimeType: "application/pdf", blob: "JVBERi0x" };
      server.registerTool("shot", {}, () => ({
        content: [
          { type: "image", mimeType: "image/png", data: "iVBORw0KGgo=" },
          { type: "resource", resource },
        ],
      }));
    }
    server.registerTool("wait", {}, async ({ signal }) => {
      signal.addEventListener("abort", mcp.aborted.resolve);
      mcp.waiting.resolve();
      await mcp.aborted.promise;
      return text("Too late");
    });
    const transport = new StreamableHTTPServerTransport({
      sessionIdGenerator: randomUUID,
      onsessioninitialized: (id) => sessions.set(id, transport),
      onsessionclosed: (id) => sessions.delete(id),
    });
    await server.connect(transport);
    return transport;
  }

  const http = createServer(async (request, response) => {
    mcp.authorizations.add(request.headers.authorization);
    await (
      sessions.get(request.headers["mcp-session-id"]) ?? (await newSession(request.url.endsWith("?media")))
    ).handleRequest(request, response);
  });
  await new Promise((resolve) => http.listen(0, "127.0.0.1", resolve));
  return Object.assign(mcp, {
    url: `http://127.0.0.1:${http.address().port}/mcp`,
    close() {
      http.closeAllConnections();
      http.close();
    },
  });
}
