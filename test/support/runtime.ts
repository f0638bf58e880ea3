import { execFileSync } from "node:child_process";
import { existsSync, mkdtempSync, readdirSync, rmSync, statfsSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { convertV4MiniflareOptions, Miniflare } from "miniflare";

/** A disk's sync blocks workerd's one thread, so state is kept in memory where there is room. It outlives a kill too. */
export const TMPFS = ["/dev/shm"].find((path) => existsSync(path) && statfsSync(path).bavail > 1_000_000);

function childRuntimes() {
  const rows = execFileSync("ps", ["-A", "-o", "pid=,ppid=,comm="], { encoding: "utf8" }).split("\n");
  const processes = rows.map((row) => row.trim().split(/\s+/));
  return processes
    .filter(([, parent, name]) => Number(parent) === process.pid && name.includes("workerd"))
    .map(([pid]) => Number(pid));
}

/** A Worker in real workerd, reached on workerd's own socket, with state that outlives the process. */
export class Runtime {
  logs = [];

  constructor(worker, bindings, parent = TMPFS ?? tmpdir(), options = {}) {
    this.options = options;
    this.worker = worker;
    this.bindings = bindings;
    this.state = mkdtempSync(join(parent, "weir-state-"));
  }

  async start() {
    const others = childRuntimes();
    this.miniflare = new Miniflare(
      convertV4MiniflareOptions({
        ...this.options,
        cf: false,
        resourcePersistencePath: this.state,
        unsafeTriggerHandlers: true,
        handleStructuredLogs: ({ message }) => this.logs.push(message),
        workers: [{ ...this.worker, bindings: this.bindings, unsafeDirectSockets: [{ host: "127.0.0.1" }] }],
      }),
    );
    this.url = (await this.miniflare.unsafeGetDirectURL()).origin;
    this.pid = childRuntimes().find((pid) => !others.includes(pid));
    return this;
  }

  /** `kill -9`, then a new process on the same state. `meanwhile` runs while nothing does. */
  async crash(meanwhile) {
    process.kill(this.pid, "SIGKILL");
    await this.miniflare.dispose();
    await meanwhile?.();
    await this.start();
  }

  /** Opens each stored object of a class, and returns what `read` finds in it. */
  inspect(className, read) {
    const files = readdirSync(this.state, { recursive: true });
    return files
      .filter((file) => file.includes(className) && /[0-9a-f]{64}\.sqlite$/.test(file))
      .map((file) => {
        const database = new DatabaseSync(join(this.state, file), { readOnly: true });
        try {
          return read(database);
        } finally {
          database.close();
        }
      });
  }

  /** The keys and values of every run object that holds any. */
  storedRuns() {
    const rows = (database) =>
      database.prepare("select 1 from sqlite_master where name = '_cf_KV'").get()
        ? database.prepare("select key, value from _cf_KV").all()
        : [];
    return this.inspect("RunObject", rows).filter((found) => found.length > 0);
  }

  /** The structured log lines of one kind. */
  events(kind) {
    return this.logs
      .filter((line) => line.startsWith("{"))
      .map((line) => JSON.parse(line))
      .filter(({ event }) => event === kind);
  }

  async stop() {
    await this.miniflare.dispose();
    rmSync(this.state, { recursive: true, force: true });
  }
}
