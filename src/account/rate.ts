import { TablePart } from "../platform/sql.ts";

const WINDOW_MS = 60_000;

/** Enough for a call that is repeated because its answer was lost. */
const REMEMBERED_KEYS = 16;

interface Starts {
  /** For each second, oldest first: when its last run started, and how many did. So the value stays small at any rate. */
  seconds: [at: number, count: number][];
  keys: string[];
}

/** The runs that a user has started under a rate in the last minute. */
export class Rate extends TablePart {
  /** How long until the run with this key may start; 0 if it may now. */
  waitMs(key: string, perMinute: number, now: number): number {
    const { seconds, keys } = this.#starts(now);
    let started = 0;
    for (const [at, count] of keys.includes(key) ? [] : seconds.toReversed()) {
      started += count;
      if (started >= perMinute) return at + WINDOW_MS - now;
    }
    return 0;
  }

  /** Counts a start that is allowed, and otherwise says how long to wait. */
  take(key: string, perMinute: number, now: number): number {
    const waitMs = this.waitMs(key, perMinute, now);
    const { seconds, keys } = this.#starts(now);
    if (waitMs > 0 || keys.includes(key)) return waitMs;
    const isSameSecond = Math.floor((seconds.at(-1)?.[0] ?? 0) / 1000) === Math.floor(now / 1000);
    const [, before = 0] = (isSameSecond && seconds.pop()) || [];
    const starts: Starts = { seconds: [...seconds, [now, before + 1]], keys: [...keys, key].slice(-REMEMBERED_KEYS) };
    this.tables.setValue("starts", starts);
    return 0;
  }

  #starts(now: number): Starts {
    const { seconds = [], keys = [] } = this.tables.value<Partial<Starts>>("starts") ?? {};
    return { seconds: seconds.filter(([at]) => at > now - WINDOW_MS), keys };
  }
}
