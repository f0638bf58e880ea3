import type { WeirEnv } from "../config/env.ts";
import type { UserChange } from "../model/api/account.ts";
import type { KeyEntry, UserDetail } from "../model/api/operator.ts";
import { within } from "../platform/time.ts";
import { userEntryOf } from "../reports/users.ts";
import type { Report, Start } from "./api.ts";
import { Ledger } from "./ledger.ts";
import { type ChoreWorker, choresFor } from "./upkeep/chores.ts";
import { Feed } from "./upkeep/feed.ts";
import { Upkeep } from "./upkeep/upkeep.ts";

/** An operator's change waits this long to show in the lists, and for runs to stop. The alarm does what is left. */
const OPERATOR_WAIT_MS = 2000;

/** The changes to a user's account that others must come to know of. Each is stored before its first `await`. */
export class Account {
  readonly upkeep: Upkeep;

  readonly #ctx: DurableObjectState;
  readonly #ledger: Ledger;
  readonly #feed: Feed;
  #isAwake = false;

  constructor(ctx: DurableObjectState, env: WeirEnv, worker: ChoreWorker) {
    this.#ctx = ctx;
    this.#ledger = new Ledger(ctx.storage);
    this.#feed = new Feed(env, this.#ledger);
    this.upkeep = new Upkeep(ctx.storage, this.#ledger, this.#feed, worker);
  }

  /** Its first use finds what D1 has never had, such as all that was recorded before there was a database. */
  get ledger(): Ledger {
    if (!this.#isAwake) {
      const user = this.#ownName;
      if (user !== undefined && !this.#ledger.days.isEmpty) this.#feed.name(user);
      this.upkeep.schedule();
      this.#isAwake = true;
    }
    return this.#ledger;
  }

  started(start: Start): void {
    const { erasure, running, access, chores, tables } = this.ledger;
    if (!erasure.takeLate(start.user, start)) {
      this.#feed.name(start.user);
      running.add(start, Date.now());
      if (access.blocks(start.run.created_at, start.pass))
        tables.change(() => chores.add(start.user, choresFor("cancel", start)));
    }
    this.#changed();
  }

  report(report: Report): void {
    const user = report.user ?? this.#ownName;
    if (!this.ledger.erasure.takeLate(user ?? "", report)) {
      if (user !== undefined) this.#feed.name(user);
      this.ledger.record(report);
    }
    this.#changed();
  }

  async addKey(entry: KeyEntry, hash: string): Promise<void> {
    this.#feed.name(entry.user);
    this.ledger.access.keys.add(entry, hash);
    await this.#settle();
  }

  async revokeKey(id: string): Promise<boolean> {
    if (!this.ledger.access.keys.revoke(id)) return false;
    await this.#settle();
    return true;
  }

  describe(user: string): UserDetail {
    const { ledger } = this;
    const entry = userEntryOf(user, ledger.profile(), ledger.days.unpricedRuns, new Date());
    return { ...entry, erasing: ledger.erasure.isUnderWay };
  }

  async change(user: string, { blocked, revoke_tokens, clear_held }: UserChange): Promise<void> {
    const { access, budget, chores, running, tables } = this.ledger;
    if (!tables.exists && !blocked && !revoke_tokens) return;
    const now = Date.now();
    if (blocked) this.#feed.name(user);
    if (clear_held) budget.clearHeld();
    tables.change(() => {
      const { blockedAt, lastBlockedAt, generation } = access.state;
      access.update({
        blockedAt: blocked === undefined ? blockedAt : blocked ? now : undefined,
        lastBlockedAt: blocked ? now : lastBlockedAt,
        generation: generation + Number(revoke_tokens === true),
      });
      // The newest first, or a queued run would start as the one before it stops.
      if (blocked)
        chores.add(
          user,
          running.all(now).flatMap((run) => choresFor("cancel", run)),
        );
    });
    await this.#settle();
  }

  erase(user: string): void {
    const { erasure, tables } = this.ledger;
    tables.change(() => erasure.begin(user, this.#feed.endLife(), Date.now()));
    this.#changed();
    this.#ctx.waitUntil(this.upkeep.feed());
  }

  /** An object that was woken by a key has no name of its own. */
  get #ownName(): string | undefined {
    const { name } = this.#ctx.id;
    return name === undefined ? undefined : JSON.parse(name)[0];
  }

  #changed(): void {
    this.upkeep.schedule();
    if (this.#ledger.chores.hasWork) this.#ctx.waitUntil(this.upkeep.doChores());
  }

  async #settle(): Promise<void> {
    this.upkeep.schedule();
    await within(OPERATOR_WAIT_MS, Promise.all([this.upkeep.feed(), this.upkeep.doChores()]));
  }
}
