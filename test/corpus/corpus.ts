import { readFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { SHARED } from "../support/shared.ts";

function read(name) {
  const folder = process.env.CORPUS ?? join(SHARED, "corpus");
  const lines = gunzipSync(readFileSync(join(folder, name)))
    .toString()
    .split("\n");
  return lines.filter(Boolean).map((line) => JSON.parse(line));
}

export const streams = () =>
  read("streams.jsonl.gz").map((each) => ({
    ...each,
    bytes: Buffer.from(each.body ?? each.body_base64, each.body === undefined ? "base64" : "utf8"),
  }));

export const requests = () => read("requests.jsonl.gz");

/** Tries every case, a few at a time. `check` returns what is wrong with one, if anything. */
export async function failuresOf(cases, check) {
  const failures = [];
  const waiting = [...cases];
  const work = async () => {
    for (let each = waiting.shift(); each; each = waiting.shift()) {
      const problem = await Promise.try(check, each).catch((error) => error.message);
      if (problem) failures.push({ id: each.id, vendor: each.vendor, problem: problem.slice(0, 400) });
    }
  };
  await Promise.all(Array.from({ length: 8 }, work));
  return failures;
}

/** Prints a result with each case that is left, and returns the share that passed. */
export function share(title, total, failures) {
  const passed = total - failures.length;
  const lines = failures.map(({ id, vendor, problem }) => `\n  ${id} (${vendor}): ${problem}`);
  console.log(`${title}: ${passed} of ${total} (${((100 * passed) / total).toFixed(2)}%)${lines.join("")}`);
  return passed / total;
}
