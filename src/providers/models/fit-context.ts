import type { Prompt } from "../../model/api/request.ts";
import type { Traits } from "./traits.ts";

export interface FitContext {
  traits: Traits;
  /** The Target, for warnings. */
  name: string;
  /** The format can turn thinking off, or set it without a level. */
  hasThinkingSwitch: boolean;
  warn(warning: string): void;
}

export interface Fitted {
  prompt: Prompt;
  /** The caller's names of the tools that were renamed, by the names that the model sees. */
  toolNames: Map<string, string>;
}
