import { asObject, asObjects, asString, type JsonObject, parseJson } from "../../model/json.ts";
import type { Answer } from "../response/answer.ts";

/** Calls that the client has to run or answer, which only `options` or a forwarded request can bring about. */
const CLIENTS_ITEM = /^(?:custom_tool|local_shell|apply_patch|computer)_call$|^mcp_approval_request$/;
const HOSTED_ITEM = /_call$|_output$|^mcp_list_tools$|^program$/;

/** Reads the items of the tools that the provider runs itself. */
export class HostedTools {
  searches = 0;
  /** The other fees that were run up. */
  readonly fees = new Set<string>();

  readonly #answer: Answer;
  #latest = "";

  constructor(answer: Answer) {
    this.#answer = answer;
  }

  /** False if the item is no such tool. */
  begin(slot: string | number, item: JsonObject): boolean {
    const type = asString(item.type);
    const isLocalShell = type === "shell_call" && !asObject(item.environment).container_id;
    // xAI's own search of X has the shape of a custom tool.
    const isXSearch = type === "custom_tool_call" && /^x_\w+_(?:search|fetch)$/.test(asString(item.name));
    const isClients = CLIENTS_ITEM.test(type) || isLocalShell || item.execution === "client";
    if (!isXSearch && (!HOSTED_ITEM.test(type) || isClients)) return false;
    const id = this.#findId(slot, item);
    this.#answer.providerTool({ id, name: asString(item.name) || type.replace(/(?:_call)?(?:_output)?$/, "") });
    return true;
  }

  finish(slot: string | number, item: JsonObject): boolean {
    if (!this.begin(slot, item)) return false;
    const answer = this.#answer;
    const id = this.#findId(slot, item);
    const { type, action, code, queries, arguments: text, result, status } = item;
    if (type === "web_search_call" && (asObject(action).type ?? "search") === "search")
      this.searches += Number(status !== "failed");
    else if (/^(?:file_search|code_interpreter|image_generation)_call$/.test(asString(type)))
      this.fees.add(`the fee of a ${type}`);

    if (type === "image_generation_call") {
      answer.providerTool({ id, input: { prompt: item.revised_prompt ?? item.prompt }, output: { status } });
      if (result) answer.file(`data:image/${asString(item.output_format) || "png"};base64,${asString(result)}`);
      return true;
    }
    const { sources, ...asked } = asObject(action);
    const images = asObjects(item.outputs).filter((each) => each.type === "image");
    const logs = item.outputs ? asObjects(item.outputs).filter((each) => !images.includes(each)) : undefined;
    const given = text ?? item.input;
    const input = action ? asked : code ? { code } : queries ? { queries } : (parseJson(asString(given)) ?? given);
    const output = item.output ?? item.error ?? logs ?? item.results ?? result ?? item.tools ?? sources ?? { status };
    answer.providerTool({ id, input: input || undefined, output });
    for (const image of images) answer.file(asString(image.url), "image/*");
    answer.keepToolBlock({ item: logs ? { ...item, outputs: logs } : item }, { opens: id, closes: id });
    return true;
  }

  /** An output is an item of its own, which names its call or just follows it. */
  #findId(slot: string | number, { type, id, call_id }: JsonObject): string {
    const isOutput = asString(type).endsWith("_output");
    this.#latest = asString(call_id) || (isOutput && this.#latest) || asString(id) || `tool_${slot}`;
    return this.#latest;
  }
}
