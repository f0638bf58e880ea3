import { TablePart } from "../platform/sql.ts";
import type { Start } from "./types.ts";
export const JOB_TABLES = "CREATE TABLE chores (kind TEXT, id TEXT, key TEXT, lane TEXT, UNIQUE (kind, id, key));";

/** Each is a call or several to another object, of which one invocation may make a thousand. */
const PER_ROUND = 200;
const AT_ONCE = 20;

/** What a user's object has to have done in another object. Those of one `lane` are done in order. */
export type Job = { kind: "cancel" | "run" | "conversation" | "thread"; id: string; key: string; lane: string };

/** The jobs that the object does itself: deleting an erased user's `rows` from D1, and last of all the `scrub`. */
type OwnJob = "rows" | "scrub";

/** Does a job. It is safe to repeat. */
export type JobWorker = (user: string, job: Job) => Promise<void>;

const ELSEWHERE = "FROM chores WHERE kind NOT IN ('rows', 'scrub')";

/** Work that is stored in the transaction that calls for it, and so is finished after a crash. */
export class Jobs extends TablePart {
  get hasWork(): boolean {
    return this.tables.first(`SELECT 1 ${ELSEWHERE} LIMIT 1`) !== undefined;
  }

  /** Jobs need the user's name, which an erasure takes from everywhere else. */
  add(user: string, jobs: readonly Job[]): void {
    this.tables.setValue("choresFor", user);
    for (const { kind, id, key, lane } of jobs)
      this.tables.run("INSERT OR IGNORE INTO chores VALUES (?, ?, ?, ?)", kind, id, key, lane);
  }

  addOwn(kind: OwnJob, id: string = ""): void {
    this.tables.put("chores", kind, id, "", "");
  }

  /** The id of a job of this kind that is waiting. */
  nextOwn(kind: OwnJob): string | undefined {
    return this.tables.first("SELECT id FROM chores WHERE kind = ? LIMIT 1", kind);
  }

  isErasing(conversation: string): boolean {
    return Boolean(this.tables.first("SELECT 1 FROM chores WHERE kind = 'conversation' AND id = ?", conversation));
  }

  remove(kind: Job["kind"] | OwnJob, id: string = "", key: string = ""): void {
    this.tables.run("DELETE FROM chores WHERE (kind, id, key) = (?, ?, ?)", kind, id, key);
  }

  /** Does the oldest jobs. If one fails, the others are still tried, and the failure is thrown at the end. */
  async doRound(work: JobWorker): Promise<void> {
    const user = this.tables.value<string>("choresFor") ?? "";
    const jobs = this.tables.all<Job>(`SELECT * ${ELSEWHERE} ORDER BY rowid LIMIT ?`, PER_ROUND);
    const lanes = Map.groupBy(jobs, (job) => job.lane).values();
    const failures: unknown[] = [];
    const doJob = (job: Job): Promise<void> => work(user, job).then(() => this.remove(job.kind, job.id, job.key));
    const worker = async (): Promise<void> => {
      for (const lane of lanes) for (const job of lane) await doJob(job).catch((error) => failures.push(error));
    };
    await Promise.all(Array.from({ length: AT_ONCE }, worker));
    if (failures.length > 0) throw failures[0];
  }
}

/** The jobs that stop a run, or erase it with all that has a copy. A conversation's runs share a lane. */
export function listJobs(
  action: "cancel" | "erase",
  { key, run, thread }: Pick<Start, "key" | "run" | "thread">,
): Job[] {
  const lane = run.conversation ?? run.id;
  if (action === "cancel") return [{ kind: "cancel", id: run.id, key, lane }];
  const jobs: Job[] = [{ kind: "run", id: run.id, key, lane }];
  if (run.conversation) jobs.push({ kind: "conversation", id: run.conversation, key: "", lane });
  if (thread) jobs.push({ kind: "thread", id: thread, key: "", lane });
  return jobs;
}
