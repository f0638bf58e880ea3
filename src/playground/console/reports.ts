import { WeirError } from "../../client/index.ts";
import type { ListedRun, Spending } from "../../model/api/account.ts";
import type { AllRuns, AllUsage, UsageRow } from "../../model/api/operator.ts";
import type { Api, Query } from "../api.ts";
import { targetName } from "../format.ts";
import { Observable } from "../ui/observable.ts";
import type { Page } from "../ui/use-pages.ts";

/** It names its user only in a list of all users' runs. */
export type RunRow = ListedRun & { user?: string };

export type RunFilter = Partial<Record<"user" | "status" | "model" | "from" | "to", string>>;

export interface Usage {
  /** For each day and model. */
  rows: UsageRow[];
  /** For each user, unless the report is of one. */
  users?: UsageRow[];
  budget?: Spending["budget"];
}

/** Usage and runs: all users' for a server key, and otherwise, or where Weir has no database, one user's. */
export class Reports extends Observable {
  /** Weir's word that it has no database. */
  missing: WeirError | undefined;

  readonly #api: Api;

  constructor(api: Api) {
    super();
    this.#api = api;
  }

  usage(from: string | undefined, user: string | undefined): Promise<Usage> {
    const ofOne = async (): Promise<Usage> => {
      const { data, budget } = await this.#api.get<Spending>("/usage", { from, user });
      return { rows: data, budget };
    };
    const ofAll = async (): Promise<Usage> => {
      const [rows, users] = await Promise.all([this.grouped("day,provider,model", from), this.grouped("user", from)]);
      return { rows, users };
    };
    return user ? ofOne() : this.#allOrOne(ofAll, ofOne);
  }

  /** Every page of all users' usage. */
  async grouped(group_by: string, from?: string): Promise<UsageRow[]> {
    const rows: UsageRow[][] = [];
    let cursor: string | undefined;
    do {
      const page = await this.#api.get<AllUsage>("/admin/usage", { group_by, from, cursor });
      rows.push(page.data);
      cursor = page.next_cursor ?? undefined;
    } while (cursor);
    return rows.flat();
  }

  runs(filter: RunFilter, page: Query): Promise<Page<RunRow>> {
    return this.#allOrOne<Page<RunRow>>(
      () => this.#api.get<AllRuns>("/admin/runs", { ...filter, ...page }),
      () => this.#runsOfOne(filter, page),
    );
  }

  /** A user's own list keeps running runs apart, and filters only by status. */
  async #runsOfOne({ user, status, model, from, to }: RunFilter, page: Query): Promise<Page<RunRow>> {
    const read = (query: Query): Promise<Page<RunRow>> => this.#api.get("/runs", { user, ...query });
    // One after the other, so that a run which ends meanwhile is in both rather than in neither.
    const running = status || page.cursor ? [] : (await read({ status: "running" })).data;
    const { data, next_cursor } = await read({ status, ...page });
    const rows = [...running.filter(({ id }) => !data.some((run) => run.id === id)), ...data];
    const fits = (run: RunRow): boolean => {
      const day = run.created_at.slice(0, 10);
      return (!model || [run.model, targetName(run)].includes(model)) && day >= (from || day) && day <= (to || day);
    };
    return { data: rows.filter(fits).map((run) => ({ ...run, user })), next_cursor };
  }

  async #allOrOne<Result>(ofAll: () => Promise<Result>, ofOne: () => Promise<Result>): Promise<Result> {
    if (!this.#api.isOperator || this.missing) return ofOne();
    try {
      return await ofAll();
    } catch (error) {
      if (!lacksDatabase(error)) throw error;
      this.missing = error;
      this.changed();
      return ofOne();
    }
  }
}

export function lacksDatabase(error: unknown): error is WeirError {
  return error instanceof WeirError && error.code === "not_configured" && error.message.includes("WEIR_DB");
}
