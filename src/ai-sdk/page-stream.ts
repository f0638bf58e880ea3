import type { UIMessageChunk } from "ai";
import type { RunStream } from "../client/index.ts";
import { isOutage } from "./parts.ts";

/** One stream that the page reads, from before it has a run until the page has had all of it or has let go. */
export class PageStream {
  run: RunStream | undefined;

  /** `isBroken` if it was the connection that ended it. */
  readonly #onEnd: (isBroken: boolean) => void;
  #dropped: { cancels: boolean } | undefined;

  constructor(onEnd: (isBroken: boolean) => void) {
    this.#onEnd = onEnd;
  }

  follow(run: RunStream): RunStream {
    this.run = run;
    if (this.#dropped?.cancels) run.cancel().catch(() => undefined);
    return run;
  }

  /** Gives the page no more of it. */
  drop(cancels: boolean): void {
    this.#dropped = { cancels };
    if (cancels) this.run?.cancel().catch(() => undefined);
    this.run?.detach();
  }

  end(): void {
    this.#onEnd(false);
  }

  fail(error: unknown): never {
    this.#onEnd(isOutage(error));
    throw error;
  }

  /** The stream is there before its run is, so that Stop never waits for the network. */
  read(starting: Promise<AsyncIterable<UIMessageChunk>>): ReadableStream<UIMessageChunk> {
    const chunks = starting.then((each) => each[Symbol.asyncIterator]());
    const letGo = (): void => {
      this.drop(this.#dropped?.cancels ?? false);
      this.end();
    };
    let isCancelled = false;
    chunks.catch(() => undefined);
    return new ReadableStream(
      {
        pull: async (controller): Promise<void> => {
          const next = await chunks.then((each) => each.next()).catch((error: unknown) => this.fail(error));
          if (isCancelled) return;
          if (!next.done && !this.#dropped) return controller.enqueue(next.value);
          controller.close();
          letGo();
        },
        cancel(): void {
          isCancelled = true;
          chunks.then(letGo, letGo);
        },
      },
      // Nothing is read ahead, so the end comes only when the page has dealt with all before it.
      { highWaterMark: 0 },
    );
  }
}
