import type { Run } from "../model/api/run.ts";
import { asObject, isObject, mapJson, own, parseExactly, reviveLongInteger } from "../model/json.ts";
import { wholeMessage } from "../model/transcript.ts";
import { decodeJson, encodeJson } from "../platform/json-bytes.ts";
import type { Store } from "../platform/store.ts";
import type { RunFacts, RunInput, RunMeta, RunPlan } from "./plan.ts";
import type { Checkpoint } from "./state.ts";
import type { ChunkPage } from "./stream/journal.ts";

export type EndedRun = { run: Run; expiresAt: number };

/** The one value that a checkpoint rewrites. */
export type State = ({ progress: Checkpoint } | EndedRun) & { tail: ChunkPage };

/** A cancel that has overtaken its create: until when it waits, and whose it is. */
export type PendingCancel = { until: number; user?: string };

/** The fields of a plan and an input that have another name in storage, and on their way to an object. */
const STORED_NAMES = {
  credential: "pass",
  summaryRequest: "fold",
  protocolData: "served",
  large: "bulk",
  overrides: "managed",
  untranslatable: "blocker",
};
const CODE_NAMES = Object.fromEntries(Object.entries(STORED_NAMES).map(([name, stored]) => [stored, name]));
/** The fields that contain some of those. */
const NESTED = ["prompt", "forward", "protocolData", "served"];

export function packPlan(plan: RunPlan): Uint8Array {
  return encodeJson(rename(plan, STORED_NAMES));
}

export function unpackPlan(bytes: Uint8Array): RunPlan {
  return readStored(decodeJson(bytes)) as RunPlan;
}

/** The values that a run's object stores, beside the journal's pages and the outbox. */
export class Records {
  readonly store: Store;

  constructor(store: Store) {
    this.store = store;
  }

  async meta(): Promise<RunMeta | undefined> {
    return rename(await this.#read("head"), CODE_NAMES) as RunMeta | undefined;
  }

  saveMeta(meta: RunMeta): void {
    this.store.write("head", JSON.stringify(rename(meta, STORED_NAMES)));
  }

  /** Only stored for a run that may have to carry on after a restart, and only while it runs. */
  async input(): Promise<RunInput | undefined> {
    const text = await this.store.read("job");
    return text ? (readStored(parseExactly(text)) as RunInput) : undefined;
  }

  saveInput(input: RunInput | undefined): void {
    if (input) this.store.write("job", JSON.stringify(rename(input, STORED_NAMES)));
    else this.store.remove("job");
  }

  async protocolData(): Promise<Pick<RunFacts, "data" | "readLarge">> {
    const readLarge = (): Promise<unknown> => this.store.readBytes("bulk").then((bytes) => bytes && decodeJson(bytes));
    return { data: await this.#read("served"), readLarge };
  }

  /** The JSON of the request's body, if it was to be kept. */
  request(): Promise<Uint8Array | undefined> {
    return this.store.readBytes("request");
  }

  saveKept({ protocolData, request }: Pick<RunPlan, "protocolData" | "request">): void {
    if (protocolData) this.store.write("served", JSON.stringify(protocolData.data));
    if (protocolData?.large) this.store.write("bulk", encodeJson(protocolData.large));
    if (request) this.store.write("request", encodeJson(request));
  }

  async cancel(): Promise<PendingCancel | undefined> {
    const stored = await this.#read<number | PendingCancel>("cancel");
    return typeof stored === "number" ? { until: stored } : stored;
  }

  saveCancel(cancel: PendingCancel | undefined): void {
    if (cancel) this.store.write("cancel", JSON.stringify(cancel));
    else this.store.remove("cancel");
  }

  async state(): Promise<State | undefined> {
    const [first, ...lines] = (await this.store.read("state"))?.split("\n") ?? [];
    if (first === undefined) return undefined;
    const state: State = JSON.parse(first);
    state.tail.lines = lines;
    if (!("run" in state)) return state;
    // Earlier releases' runs lack some fields.
    const { message, messages, approvals = [] } = state.run;
    const earlier = messages.map((each) => (each.role === "assistant" ? wholeMessage(each) : each));
    const attempts = state.run.attempts.map((each) => ({
      ...each,
      provider_request_id: each.provider_request_id ?? null,
    }));
    return { ...state, run: { ...state.run, approvals, attempts, message: wholeMessage(message), messages: earlier } };
  }

  /** The journal's lines follow the JSON as they are, rather than being escaped into it. */
  saveState(state: State, durable: boolean): void {
    const { first, lines } = state.tail;
    this.store.write("state", [JSON.stringify({ ...state, tail: { first } }), ...lines].join("\n"), durable);
  }

  async #read<Value>(key: string): Promise<Value | undefined> {
    return parseExactly((await this.store.read(key)) ?? "") as Value | undefined;
  }
}

/** A plan or an input. An earlier release rounded their long integers, and kept the digits in a table. */
function readStored(stored: unknown): unknown {
  const digits = asObject(asObject(stored).prompt).longNumbers as Record<number, string> | undefined;
  const restore = (value: unknown): unknown =>
    typeof value === "number" ? reviveLongInteger("", value, { source: digits?.[value] }) : value;
  return rename(digits ? mapJson(stored, restore) : stored, CODE_NAMES);
}

function rename(value: unknown, names: Record<string, string>): unknown {
  if (!isObject(value)) return value;
  const inner = (key: string): unknown => (NESTED.includes(key) ? rename(value[key], names) : value[key]);
  return Object.fromEntries(Object.keys(value).map((key) => [own(names, key) ?? key, inner(key)]));
}
