import type { DurableObject } from "cloudflare:workers";
import type { Hono } from "hono";
import type * as z from "zod/mini";
import { AccountObject } from "./account/account-object.ts";
import { Catalog } from "./catalog/catalog.ts";
import { CatalogObject } from "./catalog/catalog-object.ts";
import { addConfig, loadConfig } from "./config/config.ts";
import type { WeirEnv } from "./config/env.ts";
import type { WeirConfig } from "./config/schema.ts";
import { createApp } from "./http/app.ts";
import type { AppEnv } from "./http/context.ts";
import type { Run } from "./model/api/run.ts";
import { PROTOCOLS } from "./protocols/protocols.ts";
import { adviseOnRoute } from "./protocols/unserved.ts";
import { WatchedConversation } from "./protocols/weir/watched-conversation.ts";
import { usableProviders } from "./providers/request/send.ts";
import { pruneRuns } from "./reports/write.ts";
import type { Reply, RunWriter } from "./run/api.ts";
import { doJob } from "./run/erase.ts";
import type { Extensions } from "./run/plan.ts";
import { RunObject } from "./run/run-object.ts";
import type { ServerTool } from "./tools/tool.ts";

export type { WeirEnv } from "./config/env.ts";
export type { WeirConfig } from "./config/schema.ts";
export type { AssistantMessage, FlatMessage as Message } from "./model/api/message.ts";
export type { Chunk, LastChunk, Run } from "./model/api/run.ts";
export { type ServerTool, type ToolContext, tool } from "./tools/tool.ts";

export interface WeirOptions<Env extends WeirEnv = WeirEnv> {
  /** Settings, under those of `WEIR_CONFIG`, which Cloudflare limits to 5 kB. */
  config?: WeirConfig;
  /** Functions that a request may name in `server_tools`. */
  tools?: Record<string, ServerTool<z.core.$ZodType, Env>>;
  /** Gets each final Run at least once, and again if its estimated cost is corrected. If it throws, it is retried. */
  onRunEnd?(run: Run, context: { user: string; env: Env }): unknown;
}

type ObjectClass = new (ctx: DurableObjectState, env: WeirEnv) => DurableObject<unknown>;

export interface Weir {
  /** The routes, to mount in a Hono app of your own. */
  app: Hono<AppEnv>;
  /** The Worker's default export. */
  handler: Required<Pick<ExportedHandler<WeirEnv>, "fetch" | "scheduled">>;
  RunObject: ObjectClass;
  ConversationObject: ObjectClass;
  AccountObject: ObjectClass;
  CatalogObject: ObjectClass;
}

/** Makes the gateway. The Worker must export its Durable Object classes under these names. */
export function createWeir<Env extends WeirEnv = WeirEnv>({
  config,
  tools = {},
  onRunEnd,
}: WeirOptions<Env> = {}): Weir {
  for (const [name, { parameters, execute }] of Object.entries(tools)) {
    if (!/^[\w-]{1,64}$/.test(name))
      throw new TypeError(`The tool "${name}" must be named with 1 to 64 of A-Z a-z 0-9 _ -.`);
    if (!parameters?._zod || typeof execute !== "function") {
      throw new TypeError(`The tool "${name}" needs "parameters", a zod 4 schema, and "execute", a function.`);
    }
  }
  // The objects get the Worker's own env, which is an Env.
  const extensions = { tools, onRunEnd } as Extensions;
  const app = createApp({ protocols: PROTOCOLS, advise: adviseOnRoute, tools: extensions.tools, config });
  const configured = (env: WeirEnv): WeirEnv => addConfig(env, config);
  const withConfig = (Base: ObjectClass): ObjectClass =>
    class extends Base {
      constructor(ctx: DurableObjectState, env: WeirEnv) {
        super(ctx, configured(env));
      }
    };
  return {
    app,
    handler: { fetch: app.fetch, scheduled: (_, env) => onSchedule(configured(env)) },
    RunObject: class extends RunObject {
      constructor(ctx: DurableObjectState, env: WeirEnv) {
        super(ctx, configured(env), extensions, findWriter);
      }
    },
    ConversationObject: withConfig(WatchedConversation),
    AccountObject: class extends AccountObject {
      constructor(ctx: DurableObjectState, env: WeirEnv) {
        super(ctx, configured(env), (user, job) => doJob(env, user, job));
      }
    },
    CatalogObject: withConfig(CatalogObject),
  };
}

/** During a deploy, a Worker of the first release names no protocol. Only its OpenAI replies are objects. */
function findWriter({ as, protocol = typeof as === "object" ? "chat-completions" : "weir" }: Reply): RunWriter {
  return PROTOCOLS.find(({ name }) => name === protocol) as RunWriter;
}

/** Neither job waits for the other, or is cut short by its failure. */
async function onSchedule(env: WeirEnv): Promise<void> {
  for (const job of await Promise.allSettled([refreshPrices(env), pruneRuns(env)]))
    if (job.status === "rejected") throw job.reason;
}

async function refreshPrices(env: WeirEnv): Promise<void> {
  const config = loadConfig(env);
  await new Catalog(env, config).refresh(usableProviders(config, env));
}
