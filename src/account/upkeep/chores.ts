import type { Tables } from "../../platform/sql.ts";

export const CHORE_TABLES = "CREATE TABLE chores (kind TEXT, id TEXT, key TEXT, lane TEXT, UNIQUE (kind, id, key));";

/** Each is a call or several to another object, of which one invocation may make a thousand. */
const PER_PASS = 200;
const AT_ONCE = 20;

/** What a user's object has to have done elsewhere. Those of one `lane` are done in order. */
export type Chore = { kind: "cancel" | "run" | "conversation" | "thread"; id: string; key: string; lane: string };

/** `rows` is a life whose rows are still in D1, and `scrub` the last step of an erasure. */
type OwnChore = "rows" | "scrub";

/** Does a chore. It is safe to repeat. */
export type ChoreWorker = (user: string, chore: Chore) => Promise<void>;

const ELSEWHERE = "kind NOT IN ('rows', 'scrub')";

/** Work that is stored in the transaction that calls for it, and so is finished after a crash. */
export class Chores {
  readonly #tables: Tables;

  constructor(tables: Tables) {
    this.#tables = tables;
  }

  get hasWork(): boolean {
    return this.#tables.first(`SELECT 1 FROM chores WHERE ${ELSEWHERE} LIMIT 1`) !== undefined;
  }

  /** Only inside a change of the tables. They need the user's name, which an erasure takes from everywhere else. */
  add(user: string, chores: readonly Chore[]): void {
    this.#tables.setValue("choresFor", user);
    for (const { kind, id, key, lane } of chores)
      this.#tables.run("INSERT OR IGNORE INTO chores VALUES (?, ?, ?, ?)", kind, id, key, lane);
  }

  /** Only inside a change of the tables. */
  addOwn(kind: OwnChore, id: string = ""): void {
    this.#tables.run("INSERT OR IGNORE INTO chores VALUES (?, ?, '', '')", kind, id);
  }

  /** The id of a chore of this kind that is waiting. */
  nextOwn(kind: OwnChore): string | undefined {
    return this.#tables.first<{ id: string }>("SELECT id FROM chores WHERE kind = ? LIMIT 1", kind)?.id;
  }

  isErasing(conversation: string): boolean {
    return (
      this.#tables.first("SELECT 1 FROM chores WHERE kind = 'conversation' AND id = ?", conversation) !== undefined
    );
  }

  remove(kind: Chore["kind"] | OwnChore, id: string = "", key: string = ""): void {
    this.#tables.change(() => this.#tables.run("DELETE FROM chores WHERE (kind, id, key) = (?, ?, ?)", kind, id, key));
  }

  /** Does the oldest chores. If one fails, the others are still tried, and the failure is thrown at the end. */
  async pass(work: ChoreWorker): Promise<void> {
    const user = this.#tables.value<string>("choresFor") ?? "";
    const sql = `SELECT kind, id, key, lane FROM chores WHERE ${ELSEWHERE} ORDER BY rowid LIMIT ?`;
    const lanes = Map.groupBy(this.#tables.query<Chore>(sql, PER_PASS), (chore) => chore.lane).values();
    const failures: unknown[] = [];
    const worker = async (): Promise<void> => {
      for (const lane of lanes) {
        for (const chore of lane) {
          await work(user, chore).then(
            () => this.remove(chore.kind, chore.id, chore.key),
            (error: unknown) => failures.push(error),
          );
        }
      }
    };
    await Promise.all(Array.from({ length: AT_ONCE }, worker));
    if (failures.length > 0) throw failures[0];
  }
}

/** The chores that stop a run, or erase it with all that holds a copy. A conversation's runs share a lane. */
export function choresFor(
  action: "cancel" | "erase",
  { key, run, thread }: { key: string; run: { id: string; conversation: string | null }; thread?: string },
): Chore[] {
  const lane = run.conversation ?? run.id;
  if (action === "cancel") return [{ kind: "cancel", id: run.id, key, lane }];
  const chores: Chore[] = [{ kind: "run", id: run.id, key, lane }];
  if (run.conversation) chores.push({ kind: "conversation", id: run.conversation, key: "", lane });
  if (thread) chores.push({ kind: "thread", id: thread, key: "", lane });
  return chores;
}
