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

/** What a shell or JavaScript block prints, against a Weir. */
export async function outputOf(weir, { language, code }) {
  const env = { PATH: process.env.PATH, WEIR_URL: weir.runtime.url, WEIR_KEY: KEY };
  const [command, ...args] =
    language === "sh" ? ["sh", "-ec", code] : [process.execPath, "--input-type=module", "-e", code];
  return (await promisify(execFile)(command, args, { env })).stdout;
}

/** Runs a shell block against a Weir, and parses what it prints. */
export const runShell = async (weir, code) => JSON.parse(await outputOf(weir, { language: "sh", code }));

/** Runs each shell block of a page, and checks it against the block that follows. `after` gets the count so far. */
export async function runExamples(weir, page, after) {
  const blocks = blocksOf(page);
  let count = 0;
  for (const [place, block] of blocks.entries()) {
    if (block.language !== "sh") continue;
    const [output, shown] = [await outputOf(weir, block), blocks[place + 1]];
    if (shown?.language === "json") expect(JSON.parse(output), block.code).toMatchObject(JSON.parse(shown.code));
    else if (shown?.language === "text") expect(output, block.code).toContain(shown.code);
    else expect(output, block.code).toMatch(/"status":"completed"|"token":"/);
    count++;
    await after?.(count);
  }
  return count;
}
