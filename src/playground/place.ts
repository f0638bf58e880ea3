/** Where Weir is served: the page's own address, since it may be mounted under a path. */
export const BASE_URL = location.origin + location.pathname.replace(/\/+$/, "");

type Area = "sessionStorage" | "localStorage";

/** A browser may refuse storage. The page then works, and forgets. */
export function recall(area: Area, name: string): string | undefined {
  try {
    return window[area].getItem(`weir ${BASE_URL} ${name}`) ?? undefined;
  } catch {
    return undefined;
  }
}

export function remember(area: Area, name: string, value: string | undefined): void {
  try {
    if (value === undefined) window[area].removeItem(`weir ${BASE_URL} ${name}`);
    else window[area].setItem(`weir ${BASE_URL} ${name}`, value);
  } catch {
    // As in recall.
  }
}
