import { logFault } from "../../model/errors.ts";
import type { Failure } from "../../providers/response/failure.ts";
import type { LiveRun, RunOutcome } from "../live-run.ts";
import type { RunInput } from "../records.ts";
import { validateOutput } from "./schema/validate-output.ts";
import { Step } from "./step.ts";
import { summarize, withSummary } from "./summary.ts";
import { runToolLoop } from "./tools/tool-loop.ts";

/** Takes a run to its outcome. `interruption` is given when it goes on after a restart. */
export async function generate(live: LiveRun, input: RunInput, interruption?: Failure): Promise<void> {
  try {
    if (input.summaryRequest && !interruption) await summarize(live, input.summaryRequest);
    const prompt = withSummary(input.prompt, live.progress.summary?.text ?? input.summary);
    const looping = live.meta.settings.server_tools.length > 0;
    const completion = await (looping
      ? runToolLoop(live, prompt, input.decided ?? [], interruption)
      : new Step(live, prompt).run(interruption));
    if (!completion) return;
    const { finishReason, refused } = completion;
    if (completion.malformedCalls) live.warn("A tool call's arguments are not JSON; see incomplete_tool_calls.");
    const schema = finishReason === "tool_calls" || refused ? undefined : prompt.response_schema;
    const { content } = live.transcript.message();
    const plain: RunOutcome = { status: "completed", finishReason, refused };
    const judged = schema
      ? await validateOutput(schema, content, finishReason, (warning) => live.warn(warning))
      : plain;
    // A forwarded answer stands as its provider gave it.
    const stands = completion.relayed && !prompt.forward?.managed.includes("response_schema");
    if (judged.status === "failed" && stands) live.warn(judged.error.message);
    live.end(judged.status === "failed" && stands ? plain : judged);
  } catch (error) {
    logFault("run", error);
    live.fail({
      code: "interrupted",
      message: "A fault inside Weir stopped the run; its log has the place.",
      retryable: true,
    });
  }
}
