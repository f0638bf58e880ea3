import { execFile } from "node:child_process";
import { readFileSync } from "node:fs";
import { promisify } from "node:util";
import { expect } from "vitest";
import { KEY } from "../support/weir.ts";

/** The fenced blocks of a page under docs/, in order. */
export function blocksOf(page) {
  const text = readFileSync(new URL(`../../docs/${page}`, import.meta.url), "utf8");
  return [...text.matchAll(/^```(\w+)\n(.*?)^```$/gms)].map(([, language, code]) => ({ language, code }));
}

/** Runs a shell block against a Weir, and parses what it prints. */
export async function runShell(weir, code) {
  const env = { PATH: process.env.PATH, WEIR_URL: weir.runtime.url, WEIR_KEY: KEY };
  return JSON.parse((await promisify(execFile)("sh", ["-ec", code], { env })).stdout);
}

/** Runs each shell block of a page, and checks it against the JSON that follows. `after` gets the count so far. */
export async function runExamples(weir, page, after) {
  const blocks = blocksOf(page);
  let count = 0;
  for (const [place, { language, code }] of blocks.entries()) {
    if (language !== "sh") continue;
    expect(await runShell(weir, code), code).toMatchObject(JSON.parse(blocks[place + 1].code));
    count++;
    await after?.(count);
  }
  return count;
}
