import type { Context as HonoContext } from "hono";
import * as z from "zod/mini";
import type { AccountObject } from "../account/account-object.ts";
import { openAccount } from "../account/account-object.ts";
import { Catalog } from "../catalog/catalog.ts";
import type { Config } from "../config/config.ts";
import { loadConfig } from "../config/config.ts";
import type { WeirEnv } from "../config/env.ts";
import type { Client } from "../model/agent.ts";
import { readClient } from "../model/agent.ts";
import { runStatus } from "../model/api/message.ts";
import { invalid } from "../model/errors.ts";
import type { JsonObject } from "../model/json.ts";
import { asObject, asString } from "../model/json.ts";
import { id, validate, withoutNulls } from "../model/validate.ts";
import type { Caller, PlanContext } from "../plan/context.ts";
import { qualifyAtOnce } from "../plan/model-names.ts";
import type { Remote } from "../platform/objects.ts";
import { within } from "../platform/time.ts";
import { usableProviders } from "../providers/request/send.ts";
import { newRunId, type Reply, RunHandle } from "../run/api.ts";
import type { ServerTools } from "../tools/toolbox.ts";
import { readJson } from "./body.ts";

const MAX_PAGE = 1000;

/** A bare name cannot be resolved without the catalogues, so unlike any other it waits for them. */
const LISTS_WAIT_MS = 5000;

export type AppEnv = { Bindings: WeirEnv };

/** One request from a known caller, with the settings as they were when it came. */
export class Context implements PlanContext {
  readonly request: Request;
  readonly env: WeirEnv;
  readonly config: Config;
  readonly catalog: Catalog;
  readonly caller: Caller;
  readonly client: Client;
  readonly tools: ServerTools;
  readonly #hono: HonoContext<AppEnv>;

  constructor(hono: HonoContext<AppEnv>, caller: Caller, tools: ServerTools) {
    this.request = hono.req.raw;
    this.env = hono.env;
    this.config = loadConfig(hono.env);
    this.catalog = new Catalog(hono.env, this.config);
    this.caller = caller;
    this.client = readClient(this.request.headers);
    this.tools = tools;
    this.#hono = hono;
  }

  /** The id in the path. */
  get id(): string {
    return validate(id, this.param("id"), invalid, ["id"]);
  }

  /** The caller has a user token or a lasting key, and so sees less than the operator. */
  get isToken(): boolean {
    return this.caller.grant !== undefined;
  }

  /** What a run's object must know of this caller to answer it. */
  get viewer(): Pick<Reply, "forToken" | "admission" | "agent"> {
    return { forToken: this.isToken, admission: this.caller.admission, agent: this.client.agent };
  }

  param(name: string): string {
    return this.#hono.req.param(name) ?? "";
  }

  query(name: string): string | undefined {
    return this.#hono.req.query(name);
  }

  queries(name: string): string[] {
    return this.#hono.req.queries(name) ?? [];
  }

  /** A parameter that must pass a test. One that is empty counts as absent. */
  checked(name: string, isValid: (text: string) => boolean, requirement: string): string | undefined {
    const text = this.query(name);
    if (text && !isValid(text)) throw invalid(`${name} must be ${requirement}.`);
    return text || undefined;
  }

  /** The size of page that is asked for. */
  limit(usual: number, max: number = MAX_PAGE): number {
    return Number(this.checked("limit", (text) => isWhole(text, max), `a whole number from 1 to ${max}`) ?? usual);
  }

  cursor(shape: { test(text: string): boolean }): string | undefined {
    return this.checked("cursor", (text) => shape.test(text), "the next_cursor of an earlier page");
  }

  /** The UTC days that are asked for, both included. */
  days(): { from: string; to: string } {
    const day = (name: string): string | undefined => this.checked(name, isDay, "a UTC day, like 2026-12-31");
    const [from, to] = [day("from") ?? "0000-01-01", day("to") ?? "9999-12-31"];
    if (from > to) throw invalid("from must not be later than to.");
    return { from, to };
  }

  status(): string | undefined {
    return validate(z.optional(runStatus), this.query("status") || undefined, invalid, ["status"]);
  }

  readJson(): Promise<JsonObject> {
    // A server key speaks for everyone, so it has no share of the memory to keep to.
    return readJson(this.request, this.isToken ? this.caller.user : undefined);
  }

  async body<Schema extends z.ZodMiniType>(schema: Schema): Promise<z.output<Schema>> {
    return validate(schema, withoutNulls(await this.readJson()), invalid);
  }

  /** Keeps the Worker alive for work that the response does not wait for. */
  background(work: Promise<unknown>): void {
    this.#hono.executionCtx.waitUntil(work);
  }

  get account(): Remote<AccountObject> {
    return openAccount(this.env, this.caller.user);
  }

  run(runId: string = this.id): RunHandle {
    return new RunHandle(this.env, this.caller.user, runId);
  }

  newRunId(): string {
    return newRunId(this.env, this.caller.user);
  }

  /** Brings the providers' lists of models to hand. With `targets`, only if one of their names needs that. */
  async loadModelLists(targets?: unknown[]): Promise<void> {
    const names = targets?.map((target) => asString(asObject(target).name ?? target).trim());
    if (names?.every((name) => !name || qualifyAtOnce(this, name))) return;
    const loading = Promise.all(usableProviders(this.config, this.env).map((each) => this.catalog.prepareList(each)));
    this.background(loading);
    await within(LISTS_WAIT_MS, loading);
  }
}

export function isDay(text: string): boolean {
  // A day that does not exist, like 02-30, comes back as another.
  return /^\d{4}-\d\d-\d\d$/.test(text) && new Date(text).toJSON()?.startsWith(text) === true;
}

/** Whether the text is a whole number from 1 to `max`. */
export function isWhole(text: string, max: number = Number.MAX_SAFE_INTEGER): boolean {
  return /^[1-9]\d*$/.test(text) && Number(text) <= max;
}
