import { asString } from "../../model/json.ts";

// The id of an item that Weir has made names its run, so a reference to it needs no index.

const MADE = /^[a-z]+_(.+)_w\d+$/;

export function itemId(prefix: string, runId: string, index: number): string {
  return `${prefix}_${runId}_w${index}`;
}

export function runOfItem(id: unknown): string | undefined {
  return MADE.exec(asString(id))?.[1];
}
