import { logFault } from "../protocol/errors.ts";
import type { Prompt } from "../protocol/request.ts";
import type { Failure } from "../providers/failure.ts";
import type { LiveRun } from "./live-run.ts";
import { judgeOutput } from "./output.ts";
import { Step } from "./step.ts";

/** Takes a run to its verdict. `interruption` is given when it goes on after a restart. */
export async function drive(live: LiveRun, prompt: Prompt, interruption?: Failure): Promise<void> {
  try {
    const completion = await new Step(live, prompt).run(interruption);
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
