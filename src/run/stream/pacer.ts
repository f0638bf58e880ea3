import { Timer } from "../../platform/time.ts";

/** Half a frame of a screen. */
const MAX_HOLD_MS = 8;

/**
 * Decides when chunks go out. A burst arrives as one read for each event, and a write to the client for each would cost
 * more than all else. So chunks go out at once, unless others just have: those wait, and longer as a burst goes on.
 */
export class Pacer {
  readonly #flush: () => void;
  readonly #hold = new Timer();
  #holdMs = 1;
  #flushedAt = 0;

  constructor(flush: () => void) {
    this.#flush = flush;
  }

  afterRead(now: number): void {
    if (this.#hold.running) return;
    if (now > this.#flushedAt) {
      this.#holdMs = 1;
      this.#flushAt(now);
    } else {
      this.#hold.start(this.#holdMs, () => this.#flushAt(Date.now()));
      this.#holdMs = Math.min(2 * this.#holdMs, MAX_HOLD_MS);
    }
  }

  #flushAt(now: number): void {
    this.#flushedAt = now;
    this.#flush();
  }
}
