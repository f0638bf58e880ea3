import { useLayoutEffect, useRef } from "preact/hooks";
import { type Loaded, useLoad } from "./use-load.ts";

const PAGE = 50;

/** The most that Weir gives at once. */
const MAX_LIMIT = 1000;

export interface Page<Row> {
  data: Row[];
  next_cursor: string | null;
}

export interface Paged<Row> extends Loaded<Row[]> {
  /** Undefined at the list's end. */
  more?(): Promise<void>;
}

/** A list that grows by pages. All that is shown is read again together, so no row is stale, lost or there twice. */
export function usePages<Row>(
  read: (page: { limit: number; cursor?: string }) => Promise<Page<Row>>,
  subject: string,
  everyMs?: number,
): Paged<Row> {
  const wanted = useRef(PAGE);
  useLayoutEffect(() => {
    wanted.current = PAGE;
  }, [subject]);

  async function readAll(): Promise<Page<Row>> {
    const data: Row[] = [];
    let cursor: string | undefined;
    do {
      const page = await read({ limit: Math.min(wanted.current - data.length, MAX_LIMIT), cursor });
      data.push(...page.data);
      cursor = page.next_cursor ?? undefined;
    } while (cursor && data.length < wanted.current);
    return { data, next_cursor: cursor ?? null };
  }

  const { data, error, reload } = useLoad(readAll, subject, everyMs);
  function more(): Promise<void> {
    wanted.current += PAGE;
    return reload();
  }
  return { data: data?.data, error, reload, more: data?.next_cursor ? more : undefined };
}
