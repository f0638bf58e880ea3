import { useLayoutEffect, useRef, useState } from "preact/hooks";

export interface Loaded<Data> {
  /** Undefined until it has first been read. It stays if a later reading fails. */
  data?: Data;
  error?: unknown;
  reload(): Promise<void>;
}

/** Reads something, anew whenever `subject` changes, and again every `everyMs` while the page is in sight. */
export function useLoad<Data>(read: () => Promise<Data>, subject: string, everyMs?: number): Loaded<Data> {
  const [state, setState] = useState<{ subject: string; data?: Data; error?: unknown }>({ subject });
  const latest = useRef({ read, subject, asked: 0, shown: 0 }).current;
  Object.assign(latest, { read, subject });

  async function reload(): Promise<void> {
    const { subject } = latest;
    const number = ++latest.asked;
    const outcome = await latest.read().then(
      (data) => ({ data, error: undefined }),
      (error: unknown) => ({ error }),
    );
    // An answer that was overtaken is out of date.
    if (subject !== latest.subject || number < latest.shown) return;
    latest.shown = number;
    setState((was) => ({ ...(was.subject === subject && was), subject, ...outcome }));
  }

  useLayoutEffect(() => {
    let timer: ReturnType<typeof setTimeout> | undefined;
    let isOver = false;
    async function tick(isFirst: boolean): Promise<void> {
      if (isFirst || !document.hidden) await reload();
      if (everyMs && !isOver) timer = setTimeout(() => tick(false), everyMs);
    }
    void tick(true);
    return () => {
      isOver = true;
      clearTimeout(timer);
    };
  }, [subject, everyMs]);
  return state.subject === subject ? { data: state.data, error: state.error, reload } : { reload };
}
