import type { Admission } from "../account/types.ts";
import type { Catalog } from "../catalog/catalog.ts";
import type { Config } from "../config/config.ts";
import type { WeirEnv } from "../config/env.ts";
import type { Client } from "../model/agent.ts";
import type { Grant } from "../model/api/account.ts";
import type { JsonObject } from "../model/json.ts";
import type { Forward, Prompt } from "../model/prompt.ts";
import type { RunPlan, RunSettings } from "../run/plan.ts";
import type { ServerTools } from "../tools/toolbox.ts";
/** Who is calling. Either `serverKey` is set, or `grant` and `admission` are. */
export interface Caller {
  user: string;
  /** The user that a server key has asked to act as, if any. */
  namedUser?: string;
  serverKey?: string;
  grant?: Grant;
  admission?: Admission;
}

/** All that planning reads. It only looks things up, and waits for none of them. */
export interface PlanContext {
  /** For the providers' secrets. */
  env: WeirEnv;
  config: Config;
  catalog: Catalog;
  caller: Caller;
  client: Client;
  /** The tools given in code. */
  tools: ServerTools;
  newRunId(): string;
}

/** What a vendor's protocol says of the fields of its requests. */
export interface FieldTable {
  /** See `Forward.api`. Absent if no provider takes the request as it is. */
  api?: string;
  /** The names of Weir's run fields that are the vendor's own here. */
  shared: readonly string[];
  /** The spellings of the token limit, the strongest first. */
  limits: readonly string[];

  /** The provider that a model's bare name means, so that code written for it only has to change its base URL. */
  maker: { provider: string; models: RegExp };
}

export type ForwardedRequest = Pick<Forward, "api" | "body" | "headers" | "referredBytes"> & { table: FieldTable };

/** What a request asks of the model, in Weir's terms. */
export interface Translation extends Pick<Prompt, "extras" | "looseSchema" | "optionalSearch"> {
  /** Fields of `POST /v1/runs`, not yet validated. */
  fields: JsonObject;
  /** For each of `fields.messages`, the items that it was read from. None for one that Weir has had a hand in. */
  originals?: (JsonObject[] | undefined)[];
  /** It has reasoning that Weir has packed, which only the translation can unpack. */
  hasSealed?: boolean;
}

/** A request as its protocol has read it. */
export interface ReadRequest extends Pick<RunPlan, "protocolData" | "thread"> {
  /** The model and Weir's own fields, not yet validated. */
  fields: JsonObject;
  /** Reads the protocol's own fields. Throws an ApiError that names what cannot be carried. */
  translate?(): Translation;
  /** The request as it is to go to a provider of this protocol. */
  forward?: ForwardedRequest;
  /** The ids at the provider that it names, and that are known to be this user's. */
  storedIds?: string[];
  /** The vendor's own field of that name, which stays in the body too. */
  metadata?: JsonObject;
  /** What the protocol's clients need of a run. These go before the operator's defaults. */
  settings?: Partial<RunSettings>;
}
