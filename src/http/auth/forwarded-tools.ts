import { asObject, asObjects, asString, type JsonObject } from "../../model/json.ts";
import { quote } from "../../model/text.ts";
import { plainName } from "./plain-name.ts";

/** Tools that the caller runs, and that therefore cost only their tokens. */
const CALLERS_TOOL =
  /^(?:function|custom|namespace|local_shell|apply_patch|tool_search\w*|computer\w*|(?:bash|text_editor|memory|browser_toolset)_\d+)$/;

/** Any other search, such as of files or collections, reads what the provider has stored. */
const WEB_SEARCH = /(?:web|google|browser|live|\bx)_?search/i;

/** Gemini's tools have no type: each is a field, which can stand beside a function. */
const UNTYPED_TOOL = /search|^(?:urlcontext|codeexecution|googlemaps|retrieval)$/;

/** A tool that the provider runs. */
export interface ProviderRunTool {
  label: string;
  /** The name that a grant's `tools` must have. */
  grantedAs: string;
  picksModel: boolean;
}

export function providerToolsIn(body: JsonObject): ProviderRunTool[] {
  return toolsIn(body).flatMap((tool) => {
    const type = asString(tool.type);
    const isLocalShell = type === "shell" && (asObject(tool.environment).type ?? "local") === "local";
    const isClientsVideo = type === "video_read" && tool.execution === "client";
    const isCallers = !type || CALLERS_TOOL.test(type) || isLocalShell || isClientsVideo;
    const names = isCallers ? Object.keys(tool).filter((key) => UNTYPED_TOOL.test(plainName(key))) : [type];
    const settings = { ...tool, ...asObject(tool.parameters) };
    return names.map((name) => ({
      label: `the tool ${quote(name)}`,
      grantedAs: WEB_SEARCH.test(name) ? "web_search" : name.replace(/_\d+$/, ""),
      picksModel: Object.keys(settings).some((key) => /models?$/.test(key) && settings[key]),
    }));
  });
}

/** Every definition, with those that the history adds. Names may repeat, so none hides another. */
function toolsIn({ tools, input, messages }: JsonObject): JsonObject[] {
  const added = [...asObjects(input), ...asObjects(messages)].flatMap((item) => [
    ...asObjects(item.tools),
    ...asObjects(asObjects(item.content).map((block) => asObject(block.tool).definition)),
  ]);
  return [...asObjects(tools), ...added].flatMap((tool) => [tool, ...asObjects(tool.tools)]);
}
