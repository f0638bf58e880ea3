import type { DecidedCall } from "../../../conversation/api.ts";
import { declinedResult, withReason } from "../../../conversation/approvals.ts";
import type { ToolCall, ToolMessage } from "../../../model/api/message.ts";
import type { Prompt } from "../../../model/api/request.ts";
import { quote } from "../../../model/text.ts";
import type { Failure } from "../../../providers/response/failure.ts";
import type { Completion } from "../../../providers/response/reader.ts";
import { Toolbox, toolMessage } from "../../../tools/toolbox.ts";
import type { LiveRun } from "../../live-run.ts";
import { settleCalls } from "../call-budget.ts";
import { Step } from "../step.ts";
import { sortGatedCalls } from "./gated-calls.ts";

const MAY_HAVE_RUN =
  "This tool call was interrupted by a restart. It may or may not have run, and it was not run again.";

const NOT_REACHED = "This tool call was approved, but it was not run, since the run's tools could not be reached.";

/** Asks the model and runs the operator's tools, in turns, until an answer. Undefined if the run has ended instead. */
export async function runToolLoop(
  live: LiveRun,
  prompt: Prompt,
  decided: readonly DecidedCall[],
  interruption: Failure | undefined,
): Promise<Completion | undefined> {
  const { services, meta, progress } = live;
  const toolbox = new Toolbox(services.env, services.config);
  const callersTools = prompt.tools.map((tool) => tool.name);
  let recovering = interruption;
  if (progress.runningCalls) {
    for (const call of progress.runningCalls)
      live.emit({ type: "tool_result", message: toolMessage(call, { text: MAY_HAVE_RUN, isError: true }) });
    progress.runningCalls = undefined;
    recovering = undefined;
    live.save(true);
    live.flush();
  }

  const untaken = progress.tookDecided ? [] : decided;
  const approved = untaken.filter((call) => call.approved);
  answerDeclined(live, untaken);

  try {
    const problem = await toolbox.load(meta.settings.server_tools, services.tools, callersTools, live.signal);
    if (problem) {
      for (const call of approved)
        answerOnce(live, withReason(toolMessage(call, { text: NOT_REACHED, isError: true }), call));
      return void live.fail({ code: "provider_error", message: problem, retryable: true });
    }
    const tools = [...prompt.tools, ...toolbox.definitions];
    const serverTools = toolbox.definitions.map((tool) => tool.name);

    if (untaken.length > 0) {
      progress.tookDecided = true;
      recovering = undefined;
      await runCalls(
        live,
        toolbox,
        approved.filter((call) => !hasResult(live, call.id)),
      );
    }

    while (progress.steps < meta.settings.max_steps) {
      // A forced choice holds for the first step only, or no step could be the last.
      const tool_choice = progress.steps === 0 || prompt.tool_choice === "none" ? prompt.tool_choice : undefined;
      const messages = [...prompt.messages, ...live.transcript.earlier];
      const step = new Step(
        live,
        { ...prompt, messages, tools, tool_choice, serverTools },
        new Set([...callersTools, ...toolbox.gated]),
      );
      const completion = await step.run(recovering);
      if (!completion) return undefined;
      recovering = undefined;
      progress.steps++;
      progress.tries = 0;

      const { held, waiting } = await sortGatedCalls(live, toolbox, step.heldCalls(), completion);
      const calls = callsToRun(live, completion);
      progress.approvals = waiting.map((call) => ({
        ...call,
        serverTools: meta.settings.server_tools,
        origin: toolbox.originOf(call.name),
      }));
      const endsHere = calls.length === 0 || held.length > 0;
      if (calls.length > 0 && (endsHere || progress.steps < meta.settings.max_steps))
        await runCalls(live, toolbox, calls);
      for (const chunk of held) live.emit(chunk);
      if (endsHere) return calls.length === 0 ? completion : { finishReason: "tool_calls", malformedCalls: false };
    }
    const message = `The model was still calling tools after ${meta.settings.max_steps} steps (max_steps).`;
    return void live.fail({ code: "max_steps", message, retryable: false });
  } finally {
    services.background(toolbox.close());
  }
}

/** Comes before anything that can end the run, since later turns are told that a call with no result may have run. */
export function answerDeclined(live: LiveRun, decided: readonly DecidedCall[]): void {
  for (const call of decided) if (!call.approved) answerOnce(live, declinedResult(call));
}

/** A restart can come after the result. */
function answerOnce(live: LiveRun, message: ToolMessage): void {
  if (!hasResult(live, message.tool_call_id)) live.emit({ type: "tool_result", message });
  live.flush();
}

function hasResult({ transcript }: LiveRun, id: string): boolean {
  return transcript.earlier.some((message) => message.role === "tool" && message.tool_call_id === id);
}

/** None if a limit or a filter cut the step short. A call with broken arguments is answered too, with an error. */
function callsToRun(live: LiveRun, { finishReason, malformedCalls }: Completion): ToolCall[] {
  if (finishReason !== "tool_calls" && !malformedCalls) return [];
  const message = live.transcript.message();
  return [...message.tool_calls, ...message.incomplete_tool_calls];
}

async function runCalls(live: LiveRun, toolbox: Toolbox, calls: ToolCall[]): Promise<void> {
  const { progress, meta, signal } = live;
  for (const { name } of calls.filter((call) => toolbox.rounds(call)))
    live.warn(`A whole number in the arguments of ${quote(name)} was rounded. Declare that parameter as a string.`);
  // Stored durably before any tool can act, so that a restart never runs one twice.
  progress.runningCalls = calls;
  live.save(true);
  live.flush();
  settleCalls(live);
  const context = { signal, user: meta.user, runId: meta.id, metadata: meta.metadata };
  const runOne = async (call: ToolCall): Promise<void> => {
    const message = withReason(await toolbox.run(call, context), call);
    if (signal.aborted) return;
    progress.runningCalls = progress.runningCalls?.filter((other) => other !== call);
    live.emit({ type: "tool_result", message });
    live.save(true);
    live.flush();
  };
  await Promise.all(calls.map(runOne));
  progress.runningCalls = undefined;
}
