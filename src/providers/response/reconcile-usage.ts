import type { UsageReport } from "../../model/usage.ts";

/** What a provider's spelling says about the parts of its input. */
export interface InputParts {
  audio?: number;
  /** The cache is counted under Anthropic's names, which may stand beside the input rather than within it. */
  cacheMayBeApart?: boolean;
}

/** Makes a provider's counts agree with its total, and with each other. Some leave a part out of its whole. */
export function reconciled(
  counts: UsageReport,
  total: number = 0,
  { audio = 0, cacheMayBeApart }: InputParts = {},
): UsageReport {
  let { input, output, reasoning } = counts;
  if (!input && output !== undefined && total > output) input = total - output;
  if (total && output === undefined && input !== undefined && total >= input) output = total - input;
  if (!input || output === undefined) return { ...counts, input, output };

  const isConfirmed = total === input + output;
  const [read, written] = [counts.cached ?? 0, counts.cacheWrite ?? 0];
  const missing = total - input - output;
  const leftOut = [read + written, written, audio].find((part) => part > 0 && part === missing && part !== reasoning);
  if (leftOut) input += leftOut;
  else if (read + written > input && (!isConfirmed || written || cacheMayBeApart))
    input += read > input ? read + written : written;

  // What only the total has is reasoning that was not shown.
  const unshown = Math.max(0, total - input - output);
  output += unshown;
  if (unshown > 0) reasoning = Math.max(reasoning ?? 0, unshown);
  // A router counts reasoning with a tokenizer of its own, and so can be a little over.
  if (reasoning && reasoning > (isConfirmed ? 2 * output : output)) output += reasoning;
  return { ...counts, input, output, reasoning };
}
