import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { build } from "esbuild";
import { expect, onTestFinished, test } from "vitest";
import { startMcpServer } from "../support/mcp-server.ts";
import { ownWeir } from "../support/weir.ts";
import { callsTools, chat, says } from "../support/wire.ts";
import { blocksOf, runExamples } from "./shell-examples.ts";

const ROOT = resolve(import.meta.dirname, "../..");
const block = (wanted) => blocksOf("tools.md").find(({ language }) => language === wanted).code;

/** The page's entry file, bundled, as modules for Miniflare. */
async function documentedWorker() {
  const modulesRoot = mkdtempSync(join(tmpdir(), "weir-docs-"));
  onTestFinished(() => rmSync(modulesRoot, { recursive: true, force: true }));
  const path = join(modulesRoot, "worker.js");
  await build({
    stdin: { contents: block("ts"), loader: "ts", resolveDir: ROOT },
    alias: { weir: join(ROOT, "src/weir.ts") },
    bundle: true,
    format: "esm",
    conditions: ["workerd", "worker", "browser"],
    external: ["cloudflare:*"],
    outfile: path,
  });
  return { modulesRoot, modules: [{ type: "ESModule", path }] };
}

test("the Worker, the configuration and the requests of docs/tools.md give what they show", async () => {
  const mcp = await startMcpServer();
  onTestFinished(() => mcp.close());
  const config = JSON.parse(block("jsonc"));
  config.mcp_servers.docs.url = mcp.url;
  const [weir, worker] = await Promise.all([
    ownWeir({ config, env: { DOCS_MCP_KEY: "docs-secret" } }),
    documentedWorker(),
  ]);
  const { runtime } = weir;
  await runtime.crash(() => {
    runtime.worker = { ...runtime.worker, ...worker, kvNamespaces: [...runtime.worker.kvNamespaces, "APP"] };
  });
  const app = await runtime.miniflare.getKVNamespace("APP");
  await app.put("order:42:ada", "shipped");
  const model = weir.provider.on(
    "gpt-5.4-mini",
    (call) => call.end(chat.call(0, "call_1", "locate", "{}"), chat.end(10, 5, "tool_calls")),
    says("You are in Lisbon."),
    callsTools(["order_status", { order: 42 }]),
    says("It has shipped."),
    callsTools(["docs_search", { query: "weir" }]),
    says("A low dam."),
    callsTools(["refund", { order: 42, amount: 50 }]),
    says("I have refunded it."),
  );

  expect(await runExamples(weir, "tools.md")).toBe(6);
  expect(model.calls[1].body.messages.at(-1)).toEqual({ role: "tool", tool_call_id: "call_1", content: "Lisbon" });
  expect([...mcp.authorizations]).toEqual(["Bearer docs-secret"]);
  await expect.poll(() => app.get('run:["ada","order-1"]', "json")).toMatchObject({ status: "completed" });
});
