import type { DecidedCall, PendingCall } from "../../conversation/api.ts";
import { declinedResult, withReason } from "../../conversation/approvals.ts";
import type { ToolCall } from "../../model/api/message.ts";
import { logFault } from "../../model/errors.ts";
import { type FlatPrompt, isWeirsSchema } from "../../model/prompt.ts";
import { quote } from "../../model/text.ts";
import { type Failure, failure } from "../../providers/response/failure.ts";
import type { Completion } from "../../providers/response/reader.ts";
import { resultMessage, Toolbox } from "../../tools/toolbox.ts";
import type { Allowance } from "../admit/budget.ts";
import type { LiveRun } from "../live-run.ts";
import type { RunInput } from "../plan.ts";
import { ProviderCaller } from "./caller.ts";
import { type HeldCall, renumber } from "./held-calls.ts";
import { validateOutput } from "./output.ts";
import { outOfSteps, Step } from "./step.ts";
import { summarize, withSummary } from "./summary.ts";

const MAY_HAVE_RUN =
  "This tool call was interrupted by a restart. It may or may not have run, and it was not run again.";
const NOT_REACHED = "This tool call was approved, but it was not run, since the run's tools could not be reached.";

/** Asks the model and runs the operator's tools, in turns, until the run has ended. `interruption` is given after a restart. */
export async function runLoop(
  live: LiveRun,
  input: RunInput,
  first: Allowance | undefined,
  interruption?: Failure,
): Promise<void> {
  const { services, meta } = live;
  const caller = new ProviderCaller(live, first);
  const toolbox = new Toolbox(services.env, services.config);
  const { server_tools, max_steps } = meta.settings;
  const context = { signal: live.signal, user: meta.user, runId: meta.id, metadata: meta.metadata };
  const runTools = (calls: ToolCall[]): Promise<void> => {
    for (const { name } of calls.filter((call) => toolbox.rounds(call)))
      live.warn(`A whole number in the arguments of ${quote(name)} was rounded. Declare that parameter as a string.`);
    caller.settle();
    return live.runTools(calls, async (call) => withReason(await toolbox.run(call, context), call));
  };

  try {
    if (input.summaryRequest && !interruption) await summarize(live, caller, input.summaryRequest);
    const prompt = withSummary(input.prompt, live.progress.summary?.text ?? input.summary);
    const callersTools = prompt.tools.map((tool) => tool.name);
    let recovering = interruption;

    // Calls that were left open are answered first. No call to a provider was under way beside them.
    if (live.phase.name === "running tools") {
      await live.runTools(live.phase.calls, async (call) => resultMessage(call, { text: MAY_HAVE_RUN, isError: true }));
      recovering = undefined;
    }
    answerDeclined(live, input);
    const approved = unanswered(live, input);
    const problem =
      server_tools.length > 0 && (await toolbox.load(server_tools, services.tools, callersTools, live.signal));
    if (problem) {
      for (const call of approved)
        live.emit({
          type: "tool_result",
          message: withReason(resultMessage(call, { text: NOT_REACHED, isError: true }), call),
        });
      return live.fail({ code: "provider_error", message: problem, retryable: true });
    }
    if (approved.length > 0) {
      await runTools(approved);
      recovering = undefined;
    }

    const heldTools = server_tools.length > 0 ? [...callersTools, ...toolbox.gated] : [];
    while (live.progress.steps < max_steps) {
      const step = new Step(
        live,
        caller,
        server_tools.length > 0 ? promptForStep(prompt, live, toolbox) : prompt,
        heldTools,
      );
      const completion = await step.run(recovering);
      if (!completion) return;
      if (server_tools.length === 0) return await finish(live, prompt, completion, []);
      recovering = undefined;
      const mayGoOn = live.countStep();

      // No tool runs if a limit or a filter cut the step short. A call with broken arguments is answered with an error.
      const wantsTools = completion.finishReason === "tool_calls" || completion.malformedCalls;
      const held = step.held?.calls ?? [];
      const asks = await Promise.all(held.map(({ whole }) => wantsTools && whole && toolbox.needsApproval(whole)));
      const free = held.filter((call, at) => wantsTools && toolbox.gated.includes(call.name) && !asks[at]);
      const left = held.filter((call) => !free.includes(call));
      show(live, free);
      const calls = wantsTools ? listCalls(live) : [];
      if (calls.length > 0 && (mayGoOn || left.length > 0)) await runTools(calls);
      if (calls.length > 0 && left.length === 0) continue;

      show(live, left);
      const approvals = held.flatMap(({ whole }, at) =>
        whole && asks[at] ? { ...whole, serverTools: server_tools, origin: toolbox.originOf(whole.name) } : [],
      );
      return await finish(
        live,
        prompt,
        calls.length > 0 ? { finishReason: "tool_calls", malformedCalls: false } : completion,
        approvals,
      );
    }
    live.fail(outOfSteps("The model was still calling tools", meta));
  } catch (error) {
    logFault("run", error);
    live.fail(failure("interrupted", "A fault inside Weir stopped the run; its log has the place.", true));
  } finally {
    services.background(toolbox.close());
  }
}

/** Comes before anything that can end the run, since later turns are told that a call with no result may have run. */
export function answerDeclined(live: LiveRun, input: RunInput): void {
  for (const call of unanswered(live, input))
    if (!call.approved) live.emit({ type: "tool_result", message: declinedResult(call) });
  live.flush();
}

/** The calls that a person has decided on, and that have no result yet. A restart can come after one. */
function unanswered({ transcript }: LiveRun, { decided = [] }: RunInput): DecidedCall[] {
  return decided.filter(
    ({ id }) => !transcript.earlier.some((message) => message.role === "tool" && message.tool_call_id === id),
  );
}

function promptForStep(prompt: FlatPrompt, { progress, transcript }: LiveRun, { definitions }: Toolbox): FlatPrompt {
  return {
    ...prompt,
    messages: [...prompt.messages, ...transcript.earlier],
    tools: [...prompt.tools, ...definitions],
    serverTools: definitions.map((tool) => tool.name),
    // A forced choice holds for the first step only, or no step could be the last.
    tool_choice: progress.steps === 0 || prompt.tool_choice === "none" ? prompt.tool_choice : undefined,
  };
}

function listCalls({ transcript }: LiveRun): ToolCall[] {
  const { tool_calls, incomplete_tool_calls } = transcript.message();
  return [...tool_calls, ...incomplete_tool_calls];
}

/** Adds held calls to the message that is being written. */
function show(live: LiveRun, calls: HeldCall[]): void {
  const first = listCalls(live).length;
  for (const chunk of calls.flatMap((call, at) => renumber(call.chunks, first + at))) live.emit(chunk);
}

/** Ends the run with its last answer, once that is checked against the schema. */
async function finish(
  live: LiveRun,
  prompt: FlatPrompt,
  completion: Completion,
  approvals: PendingCall[],
): Promise<void> {
  const { finishReason, refused, malformedCalls, relayed } = completion;
  const done = { status: "completed" as const, finishReason, refused, approvals };
  if (malformedCalls) live.warn("A tool call's arguments are not JSON; see incomplete_tool_calls.");
  if (!prompt.response_schema || finishReason === "tool_calls" || refused) return live.end(done);

  const { content } = live.transcript.message();
  const { output, problem } = await validateOutput(prompt.response_schema, content, finishReason, (warning) =>
    live.warn(warning),
  );
  if (!problem) return live.end({ ...done, output });
  if (!relayed || isWeirsSchema(prompt))
    return live.fail({ code: "invalid_output", message: problem, retryable: false });
  // The caller has had the answer as its provider gave it.
  live.warn(problem);
  live.end(done);
}
