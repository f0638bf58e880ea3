import type { FlatMessage } from "../../model/api/message.ts";
import type { RunRequest } from "../../model/api/request.ts";
import { invalid } from "../../model/errors.ts";
import { flatParts } from "../../model/flat-message.ts";
import type { FlatPrompt } from "../../model/prompt.ts";
import { isBlank, quote } from "../../model/text.ts";

/** What a request asks of the model. `codedTools` are the names of the tools given in code. */
export function promptOf(request: RunRequest, codedTools: readonly string[]): FlatPrompt {
  const {
    system,
    max_tokens,
    temperature,
    top_p,
    reasoning_effort,
    response_schema,
    tools = [],
    tool_choice,
  } = request;
  const onlyDecides = request.approvals !== undefined && request.prompt === undefined && request.messages === undefined;
  if ((request.prompt === undefined) === (request.messages === undefined) && !onlyDecides)
    throw invalid("Give exactly one of prompt and messages.");
  const messages = request.messages ?? (onlyDecides ? [] : [{ role: "user", content: request.prompt ?? "" }]);
  if (!onlyDecides && !messages.some(saysSomething))
    throw invalid(request.messages ? "messages has no text, image or tool result." : "prompt is empty.");
  checkTools(request, codedTools);
  const stops = [request.stop ?? []].flat();
  const stop = stops.length > 0 ? stops : undefined;
  return {
    system,
    messages,
    tools,
    tool_choice,
    response_schema,
    max_tokens,
    temperature,
    top_p,
    stop,
    reasoning_effort,
    web_search: request.web_search || undefined,
  };
}

function saysSomething(message: FlatMessage): boolean {
  return (
    message.role === "tool" || flatParts(message.content).some((part) => part.type !== "text" || !isBlank(part.text))
  );
}

function checkTools({ tools = [], server_tools = [], tool_choice }: RunRequest, codedTools: readonly string[]): void {
  const coded = codedTools.filter((name) => server_tools.includes(name));
  const names = [...tools.map((tool) => tool.name), ...coded];
  const twice = names.find((name, index) => names.indexOf(name) !== index);
  if (twice) throw invalid(`The request has two tools named ${quote(twice)}.`);
  // What an MCP server offers is only known once the run has asked it.
  if (server_tools.some((name) => !coded.includes(name))) return;
  if (typeof tool_choice === "object" && !names.includes(tool_choice.name)) {
    throw invalid(`tool_choice names ${quote(tool_choice.name)}, which is not among the tools.`);
  }
  if (tool_choice === "required" && names.length === 0)
    throw invalid('tool_choice is "required", but there are no tools.');
}
