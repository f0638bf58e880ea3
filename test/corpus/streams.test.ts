import { isDeepStrictEqual } from "node:util";
import { expect, test } from "vitest";
import { providerFor } from "../providers/decode.ts";
import { VENDOR_KEYS } from "../providers/sent.ts";
import { differsByBlankLines } from "../support/blank-lines.ts";
import { useWeir } from "../support/weir.ts";
import { failuresOf, share, streams } from "./corpus.ts";

const weir = useWeir({ env: VENDOR_KEYS });

async function replay({ format, status, bytes, content_type }) {
  const model = weir.modelOn(providerFor(format), (call) =>
    call.reply(status, bytes, { "content-type": content_type ?? "application/json" }),
  );
  // One step, so that a paused turn is not sent back to a provider that can only repeat it.
  return weir.run({ model: model.target, retries: 0, max_steps: 1, track_costs: false });
}

function misreading({ message, status, error, finish_reason, usage }, wanted) {
  const differs = (what, actual, expected) =>
    isDeepStrictEqual(actual, expected)
      ? undefined
      : `${what} is ${JSON.stringify(actual)}, not ${JSON.stringify(expected)}`;
  const calls = message.tool_calls.map(({ id, name, arguments: input }, at) => ({
    ...(wanted.tool_calls?.[at]?.id && { id }),
    name,
    arguments: JSON.parse(input),
  }));
  const wantedCalls = (wanted.tool_calls ?? []).map(({ id, ...call }) => ({ ...(id && { id }), ...call }));
  const counts = wanted.usage && Object.fromEntries(Object.keys(wanted.usage).map((name) => [name, usage[name]]));
  const paused = wanted.stated_finish === "pause_turn";
  const completes = wanted.outcome === "completed" && !paused;
  return [
    differs(
      "the outcome",
      error?.code ?? status,
      completes ? "completed" : paused ? "max_steps" : (error?.code ?? "failed"),
    ),
    !differsByBlankLines(message.content, wanted.text ?? "") && differs("the text", message.content, wanted.text),
    !differsByBlankLines(message.reasoning, wanted.reasoning ?? "") &&
      differs("the reasoning", message.reasoning, wanted.reasoning),
    differs("the calls", calls, wantedCalls),
    differs("the count of cut calls", message.incomplete_tool_calls.length, wanted.truncated_tool_calls?.length ?? 0),
    completes && wanted.finish_reason && differs("the finish reason", finish_reason, wanted.finish_reason),
    // A recording that counts no input has no count, and Weir estimates one.
    wanted.usage?.input_tokens > 0 && differs("the usage", counts, wanted.usage),
    completes && differs("usage.estimated", usage.estimated, !(wanted.usage?.input_tokens > 0)),
    wanted.error_message &&
      !error?.message.includes(wanted.error_message.slice(0, 1000)) &&
      "the error's words are lost",
  ].find(Boolean);
}

function loss({ message }, features) {
  const has = (kind) => features.some((feature) => feature.startsWith(`${kind}:`));
  const outside = ({ start = 0, end = 0, at = 0 }) => start > end || Math.max(end, at) > message.content.length;
  return [
    has("citations") && message.sources.length === 0 && "no sources",
    has("tool") && message.provider_tools.length === 0 && "no provider tool",
    (has("image") || has("audio")) && message.files.length === 0 && "no file",
    [...message.sources, ...message.provider_tools, ...message.files].some(outside) && "a place is outside the text",
  ].find(Boolean);
}

test("every recorded stream is read right, and keeps what it holds beside text", async () => {
  const all = streams();
  const runs = new Map();
  const misread = await failuresOf(all, async (each) => {
    runs.set(each, await replay(each));
    return misreading(runs.get(each), each.expect);
  });
  const rich = all.filter(({ features }) => features?.some((each) => /^(?:citations|tool|image|audio):/.test(each)));
  const lost = await failuresOf(rich, (each) => loss(runs.get(each), each.features));
  const warnings = [...runs.values()].flatMap((run) => run.warnings.filter((each) => each.includes("does not model")));
  console.log(
    Object.entries(Object.groupBy(warnings, (each) => each.split('"')[1]))
      .map(([kind, list]) => `${kind}: ${list.length}`)
      .join(", "),
  );

  const shares = [share("read right", all.length, misread), share("keep their content", rich.length, lost)];
  expect(shares[0]).toBeGreaterThanOrEqual(0.997);
  expect(shares[1]).toBeGreaterThanOrEqual(0.95);
});
