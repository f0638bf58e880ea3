import * as z from "zod/mini";
import type { WeirEnv } from "../config/env.ts";
import type { FlatPart } from "../model/api/message.ts";
import { part } from "../model/api/message.ts";
import type { Tool } from "../model/api/request.ts";
import { flatText } from "../model/flat-message.ts";
import type { JsonObject } from "../model/json.ts";

export interface ToolContext<Env = WeirEnv> {
  /** Aborts when the run is cancelled or the tool's time is up. */
  signal: AbortSignal;
  env: Env;
  user: string;
  runId: string;
  toolCallId: string;
  /** The request's `metadata`. With a user token, the user wrote it. */
  metadata: JsonObject;
}

type NeedsApproval<Input> = boolean | { check(input: Input): boolean | Promise<boolean> }["check"];

/** A function of the operator's that a model may call. */
export interface ServerTool<Schema extends z.core.$ZodType = z.core.$ZodType, Env = WeirEnv> {
  description?: string;
  /** A zod object. The model sees it as JSON Schema, and its arguments are parsed with it. */
  parameters: Schema;
  /** The call waits for a person: always, or if this says so of its arguments. */
  needs_approval?: NeedsApproval<z.output<Schema>>;
  /** The same, as the AI SDK spells it. */
  needsApproval?: NeedsApproval<z.output<Schema>>;
  /** One minute by default. */
  timeoutMs?: number;
  /**
   * A string goes to the model as it is, and so does an `image` or `file` part, or a list of parts that has one.
   * Anything else goes as JSON, and what it throws as an error.
   */
  execute(input: z.output<Schema>, context: ToolContext<Env>): unknown;
}

/** Returns the tool as it is, typed so that `execute` knows its input from `parameters`. */
export function tool<Schema extends z.core.$ZodType, Env = WeirEnv>(
  definition: ServerTool<Schema, Env>,
): ServerTool<Schema, Env> {
  return definition;
}

export interface ToolResult {
  text: string;
  /** Its parts other than text, such as images and files. */
  media?: FlatPart[];
  isError: boolean;
}

/** A tool that is ready to call, wherever it runs. */
export interface Callable {
  definition: Tool;
  timeoutMs?: number;
  /** Its input goes on as JSON, so a number in it can keep all its digits. */
  takesLongNumbers?: boolean;
  /** Set if some of its calls wait for a person. */
  needsApproval?(input: unknown): Promise<boolean>;
  call(input: unknown, context: ToolContext): Promise<ToolResult>;
}

export function toCallable(name: string, serverTool: ServerTool): Callable {
  const { description, parameters: schema, timeoutMs } = serverTool;
  const asks = serverTool.needs_approval ?? serverTool.needsApproval;
  const { $schema: _, ...parameters } = z.toJSONSchema(schema, { io: "input", unrepresentable: "any" });
  return {
    definition: { name, description, parameters },
    timeoutMs,
    needsApproval: asks
      ? async (input): Promise<boolean> => {
          // Arguments that are not valid are answered with an error, and nothing runs.
          const parsed = await z.safeParseAsync(schema, input);
          return parsed.success && (asks === true || Boolean(await asks(parsed.data)));
        }
      : undefined,
    async call(input: unknown, context: ToolContext): Promise<ToolResult> {
      const parsed = await z.safeParseAsync(schema, input);
      if (!parsed.success)
        return { text: `The arguments are not valid:\n${z.prettifyError(parsed.error)}`, isError: true };
      const result = await serverTool.execute(parsed.data, context);
      return { ...readContent(result), isError: false };
    },
  };
}

function readContent(result: unknown): Omit<ToolResult, "isError"> {
  if (typeof result === "string") return { text: result };
  const parts = z.array(part).safeParse([result].flat()).data ?? [];
  const media = parts.filter((each) => each.type !== "text");
  return media.length > 0 ? { text: flatText(parts), media } : { text: JSON.stringify(result ?? null) };
}
