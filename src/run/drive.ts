import { logFault } from "../protocol/errors.ts";
import type { Failure } from "../providers/failure.ts";
import type { LiveRun } from "./live-run.ts";
import { judgeOutput } from "./output.ts";
import type { Job } from "./records.ts";
import { Step } from "./step.ts";
import { summarize, withSummary } from "./summary.ts";
import { runToolLoop } from "./tool-loop.ts";

/** Takes a run to its verdict. `interruption` is given when it goes on after a restart. */
export async function drive(live: LiveRun, job: Job, interruption?: Failure): Promise<void> {
  try {
    if (job.fold && !interruption) await summarize(live, job.fold);
    const prompt = withSummary(job.prompt, live.progress.summary?.text ?? job.summary);
    const looping = live.head.settings.server_tools.length > 0;
    const completion = await (looping
      ? runToolLoop(live, prompt, interruption)
      : new Step(live, prompt).run(interruption));
    if (!completion) return;
    const { finishReason } = completion;
    if (completion.malformedCalls) live.warn("A tool call's arguments are not JSON; see incomplete_tool_calls.");
    const schema = finishReason === "tool_calls" ? undefined : prompt.response_schema;
    const { content } = live.transcript.message();
    live.end(schema ? await judgeOutput(schema, content, finishReason) : { status: "completed", finishReason });
  } catch (error) {
    logFault("run", error);
    live.fail({
      code: "interrupted",
      message: "A fault inside Weir stopped the run; its log has the place.",
      retryable: true,
    });
  }
}
