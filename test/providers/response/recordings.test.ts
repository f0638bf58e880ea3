import * as fc from "fast-check";
import { describe, expect, test } from "vitest";
import { differsByBlankLines } from "../../support/blank-lines.ts";
import { hasShared, recordings } from "../../support/shared.ts";
import { textOf } from "../../support/stream.ts";
import { useWeir } from "../../support/weir.ts";
import { anthropic } from "../../support/wire.ts";
import { decode, everyOffset, messageOf, providerFor, SEED, splittings } from "../decode.ts";

const ALL = recordings();
const STREAMS = ALL.filter(({ status }) => status === 200);
const named = (cases) => cases.map((each) => [each.name, each]);

function expectMessage(message, wanted) {
  expect(message.content).toSatisfy((text) => differsByBlankLines(text, wanted.text ?? ""));
  expect(message.reasoning).toSatisfy((text) => differsByBlankLines(text, wanted.reasoning ?? ""));
  const calls = (wanted.tool_calls ?? []).map((call) => ({ ...call, id: call.id ?? expect.stringMatching(/./) }));
  expect(message.tool_calls.map((call) => ({ ...call, arguments: JSON.parse(call.arguments) }))).toEqual(calls);
  expect(new Set(message.tool_calls.map((call) => call.id)).size).toBe(calls.length);
  const names = (list = []) => list.map((call) => call.name);
  expect(names(message.incomplete_tool_calls)).toEqual(names(wanted.truncated_tool_calls));
}

/** What an error's status and the name of its case say that Weir must call it. */
function codeFor({ name, status }) {
  if (name.includes("context")) return "context_length";
  if (status === 401 || status === 403 || name.includes("bad-key")) return "provider_auth";
  if (status === 429) return "provider_rate_limited";
  return status === 200 ? expect.any(String) : "provider_error";
}

describe.skipIf(!hasShared)("a recording through the HTTP API", () => {
  const weir = useWeir();

  test("there are some of every format", () => {
    expect(new Set(ALL.map(({ format }) => format)).size).toBe(8);
  });

  test.each(named(ALL))("%s", async (_, recording) => {
    const { status, body, headers, content_type, expect: wanted } = recording;
    const model = weir.modelOn(
      providerFor(recording.format),
      (call) => call.reply(status, body, { "content-type": content_type ?? "application/json", ...headers }),
      // A paused turn is sent back, and has nothing to add.
      (call) =>
        call.end(
          anthropic.event("message_start", { message: { model: recording.response_model } }),
          anthropic.end(1, 1),
        ),
    );
    const stream = await weir.start({ model: model.target, retries: 0 });
    const chunks = await stream.all();
    const run = await weir.get(stream.id);

    expectMessage(run.message, wanted);
    expect(textOf(chunks)).toBe(run.message.content);
    expect(messageOf(chunks.slice(0, -1), run.status)).toEqual(run.message);
    expect(run.warnings.join()).not.toContain("not JSON");
    if (wanted.outcome === "completed") {
      expect(run).toMatchObject({ status: "completed", error: null, response_model: recording.response_model ?? null });
      expect(run.finish_reason).toEqual(wanted.finish_reason ?? expect.stringMatching(/^(stop|other)$/));
      // Usage of all zeros is no count.
      const counted = wanted.usage?.input_tokens > 0 ? wanted.usage : undefined;
      expect(run.attempts[0].usage).toMatchObject({ ...counted, estimated: !counted });
    } else {
      expect(run).toMatchObject({ status: "failed", finish_reason: null, error: { code: codeFor(recording) } });
      expect(run.error.message).toContain(wanted.error_message);
      if (status !== 200) expect(run.error.provider_status).toBe(status);
      if (wanted.usage) expect(run.usage).toMatchObject(wanted.usage);
    }
    if (wanted.provider_cost) {
      expect(run.cost_info.price_source).toBe("provider");
      expect(Number(run.cost_info.total_cost)).toBe(Number(wanted.provider_cost));
    }
  });
});

describe.skipIf(!hasShared)("a recording gives the same chunks however it is split", () => {
  test.each(named(STREAMS))("%s", async (_, { format, body, expect: wanted }) => {
    const whole = decode(format, body);
    expectMessage(whole.message, wanted);
    const wholeText = JSON.stringify(whole);
    const same = (cuts) => {
      expect(JSON.stringify(decode(format, body, cuts))).toBe(wholeText);
    };
    same(everyOffset(body.length));
    await fc.assert(fc.property(splittings(body.length), same), { seed: SEED, numRuns: 20 });
  });
});
