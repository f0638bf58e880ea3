import { DurableObject } from "cloudflare:workers";
import { Catalog } from "../catalog/catalog.ts";
import { loadConfigOrDefaults } from "../config/config.ts";
import type { WeirEnv } from "../config/env.ts";
import type { CancelReason, Run } from "../model/api/run.ts";
import { logFault } from "../model/errors.ts";
import { type Packed, pack } from "../platform/json-bytes.ts";
import { keepTrying } from "../platform/objects.ts";
import { Store } from "../platform/store.ts";
import type { RunApi, StopPreview } from "./api.ts";
import { RunHost } from "./host.ts";
import type { Extensions } from "./plan.ts";
import type { FindWriter } from "./reply.ts";
import { reply } from "./reply.ts";

/** One object for each run. It owns the provider's connection, which is why a cancel from anywhere reaches it. */
export class RunObject extends DurableObject<WeirEnv> implements RunApi {
  readonly #host: RunHost;
  readonly #findWriter: FindWriter;

  constructor(ctx: DurableObjectState, env: WeirEnv, extensions: Extensions, findWriter: FindWriter) {
    super(ctx, env);
    this.#findWriter = findWriter;
    const config = loadConfigOrDefaults(env);
    const background = (work: Promise<unknown>): void => ctx.waitUntil(work.catch((error) => logFault("run", error)));
    const services = { ...extensions, env, config, catalog: new Catalog(env, config), background };
    this.#host = new RunHost(new Store(ctx.storage), services);
  }

  override fetch(request: Request): Promise<Response> {
    return reply(this.#host, request, this.#findWriter);
  }

  override alarm(): Promise<void> {
    return keepTrying(this.ctx.storage, () => this.#host.settle());
  }

  async get(user?: string): Promise<Run | undefined> {
    return (await this.#host.find(user))?.current();
  }

  async cancel(reason: CancelReason, user?: string): Promise<Run | undefined> {
    return (await this.#host.cancel(reason, user))?.final();
  }

  async preview(key: string): Promise<Packed<StopPreview> | undefined> {
    const preview = await this.#host.preview(key);
    return preview && pack(preview);
  }

  release(key: string, interrupt: boolean): Promise<boolean> {
    return this.#host.release(key, interrupt);
  }

  request(user: string): Promise<Uint8Array | undefined> {
    return this.#host.request(user);
  }

  stop(key: string): Promise<void> {
    return this.#host.stop(key);
  }

  forget(key: string): Promise<void> {
    return this.#host.forget(key);
  }

  erase(key?: string, user?: string): Promise<boolean> {
    return this.#host.erase(key, user);
  }
}
