import { declinedResult, withReason } from "../../conversation/approvals.ts";
import type { DecidedCall, PendingCall } from "../../conversation/types.ts";
import type { ToolCall } from "../../model/api/message.ts";
import { logFault } from "../../model/errors.ts";
import { type FlatPrompt, isWeirsSchema, withSummary } from "../../model/prompt.ts";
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
import { summarize } from "./summary.ts";

const MAY_HAVE_RUN =
  "This tool call was interrupted by a restart. It may or may not have run, and it was not run again.";
const NOT_REACHED = "This tool call was approved, but it was not run, since the run's tools could not be reached.";

/** Asks the model and runs the operator's tools, in turns, until the run has ended. `interruption` is given after a restart. */
export async function runLoop(
  live: LiveRun,
  input: RunInput,
  first?: Allowance,
  interruption?: Failure,
): Promise<void> {
  const { services, meta } = live;
  const caller = new ProviderCaller(live, first);
  const { server_tools } = meta.settings;
  const toolbox = server_tools.length > 0 ? new Toolbox(services.env, services.config) : undefined;
  try {
    if (input.summaryRequest && !interruption) await summarize(live, caller, input.summaryRequest);
    const prompt = withSummary(input.prompt, live.progress.summary?.text ?? input.summary);
    // After a restart, calls that were left open are answered first. No call to a provider was under way beside them.
    const open = live.phase.name === "running tools" ? live.phase.calls : undefined;
    if (open) await live.runTools(open, async (call) => resultMessage(call, { text: MAY_HAVE_RUN, isError: true }));
    answerDeclined(live, input);
    const recovering = open ? undefined : interruption;
    if (toolbox) return await loopOverTools({ live, caller, toolbox, prompt }, unanswered(live, input), recovering);
    const completion = await new Step(live, caller, prompt, []).run(recovering);
    if (completion) await finish(live, prompt, completion, []);
  } catch (error) {
    logFault("run", error);
    live.fail(failure("interrupted", "A fault inside Weir stopped the run; its log has the place.", true));
  } finally {
    if (toolbox) services.background(toolbox.close());
  }
}

type LoopParts = { live: LiveRun; caller: ProviderCaller; toolbox: Toolbox; prompt: FlatPrompt };

/** Runs the `approved` calls, and then goes back and forth between the model and the tools. */
async function loopOverTools(parts: LoopParts, approved: DecidedCall[], interruption?: Failure): Promise<void> {
  const { live, caller, toolbox, prompt } = parts;
  const { services, meta, signal } = live;
  const { server_tools, max_steps } = meta.settings;
  const context = { signal, user: meta.user, runId: meta.id, metadata: meta.metadata };
  const runTools = (calls: ToolCall[]): Promise<void> => {
    for (const { name } of calls.filter((call) => toolbox.rounds(call)))
      live.warn(`A whole number in the arguments of ${quote(name)} was rounded. Declare that parameter as a string.`);
    caller.settle();
    return live.runTools(calls, async (call) => withReason(await toolbox.run(call, context), call));
  };

  const callersTools = prompt.tools.map((tool) => tool.name);
  const problem = await toolbox.load(server_tools, services.tools, callersTools, signal);
  if (problem) {
    const results = approved.map((call) => withReason(resultMessage(call, { text: NOT_REACHED, isError: true }), call));
    for (const message of results) live.emit({ type: "tool_result", message });
    return live.fail({ code: "provider_error", message: problem, retryable: true });
  }
  if (approved.length > 0) await runTools(approved);

  let recovering = approved.length > 0 ? undefined : interruption;
  while (live.progress.steps < max_steps) {
    const step = new Step(live, caller, promptForStep(prompt, live, toolbox), [...callersTools, ...toolbox.gated]);
    const completion = await step.run(recovering);
    if (!completion) return;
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

    // What is left is for the caller, or for a person, to answer.
    show(live, left);
    const approvals = held.flatMap(({ whole }, at) =>
      whole && asks[at] ? { ...whole, serverTools: server_tools, origin: toolbox.findOrigin(whole.name) } : [],
    );
    const last = calls.length > 0 ? { finishReason: "tool_calls" as const, malformedCalls: false } : completion;
    return finish(live, prompt, last, approvals);
  }
  live.fail(outOfSteps("The model was still calling tools", meta));
}

/** Comes before anything that can end the run, since later turns are told that a call with no result may have run. */
export function answerDeclined(live: LiveRun, input: RunInput): void {
  for (const call of unanswered(live, input))
    if (!call.approved) live.emit({ type: "tool_result", message: declinedResult(call) });
  live.flush();
}

/** The calls that a person has decided on, and that have no result yet. A restart can come after one. */
function unanswered({ transcript }: LiveRun, { decided = [] }: RunInput): DecidedCall[] {
  const answered = transcript.earlier.map((message) => message.role === "tool" && message.tool_call_id);
  return decided.filter(({ id }) => !answered.includes(id));
}

function promptForStep(prompt: FlatPrompt, { progress, transcript }: LiveRun, { definitions }: Toolbox): FlatPrompt {
  return {
    ...prompt,
    messages: [...prompt.messages, ...transcript.earlier],
    tools: [...prompt.tools, ...definitions],
    serverTools: definitions.map((tool) => tool.name),
    // A forced choice applies to the first step only, or no step could be the last.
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
async function finish(live: LiveRun, prompt: FlatPrompt, last: Completion, approvals: PendingCall[]): Promise<void> {
  const { finishReason, refused, malformedCalls, relayed, stopSequence } = last;
  const done = { status: "completed" as const, finishReason, refused, approvals, stopSequence };
  if (malformedCalls) live.warn("A tool call's arguments are not JSON; see incomplete_tool_calls.");
  if (!prompt.response_schema || finishReason === "tool_calls" || refused) return live.end(done);

  const { content } = live.transcript.message();
  const { output, problem, warnings } = await validateOutput(prompt.response_schema, content, finishReason);
  for (const warning of warnings) live.warn(warning);
  if (!problem) return live.end({ ...done, output });
  if (!relayed || isWeirsSchema(prompt))
    return live.fail({ code: "invalid_output", message: problem, retryable: false });
  // The caller has had the answer as its provider gave it.
  live.warn(problem);
  live.end(done);
}
