/** Waits for `ms`, or less if the signal aborts. Never rejects. */
export function pause(ms: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    if (signal?.aborted) return resolve();
    const finish = (): void => {
      clearTimeout(timer);
      signal?.removeEventListener("abort", finish);
      resolve();
    };
    const timer = setTimeout(finish, ms);
    signal?.addEventListener("abort", finish);
  });
}

/** The promise's value, or undefined if it takes longer than `ms`. */
export function within<T>(ms: number, promise: Promise<T>): Promise<T | undefined> {
  const { promise: late, resolve } = Promise.withResolvers<undefined>();
  const timer = setTimeout(() => resolve(undefined), ms);
  return Promise.race([promise, late]).finally(() => clearTimeout(timer));
}

/** A restartable timeout. */
export class Timer {
  #handle: ReturnType<typeof setTimeout> | undefined;

  get running(): boolean {
    return this.#handle !== undefined;
  }

  start(ms: number, action: () => void): void {
    this.stop();
    this.#handle = setTimeout(() => {
      this.#handle = undefined;
      action();
    }, ms);
  }

  stop(): void {
    if (this.#handle !== undefined) clearTimeout(this.#handle);
    this.#handle = undefined;
  }
}

/** Lets many wait for the next change of something. */
export class Changes {
  readonly #waiting = new Set<() => void>();

  /** Whether a change came within `ms`. */
  async next(ms: number): Promise<boolean> {
    const { promise, resolve } = Promise.withResolvers<true>();
    const wake = (): void => resolve(true);
    this.#waiting.add(wake);
    const changed = await within(ms, promise);
    this.#waiting.delete(wake);
    return changed === true;
  }

  announce(): void {
    for (const wake of this.#waiting) wake();
  }
}

/** Work whose signal aborts after `ms`. Unlike `AbortSignal.timeout`, it leaves no timer to keep an object awake. */
export async function withDeadline<T>(what: string, ms: number, work: (signal: AbortSignal) => Promise<T>): Promise<T> {
  const abort = new AbortController();
  const timer = setTimeout(() => abort.abort(new Error(`${what} timed out after ${ms} ms.`)), ms);
  return work(abort.signal).finally(() => clearTimeout(timer));
}
