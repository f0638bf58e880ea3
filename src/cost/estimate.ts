// Token counts for what a provider has not counted. They are likely figures, and never bounds.

export { messagesTokens, promptTokens, textTokens } from "./estimate/input.ts";
export { imageTokens } from "./estimate/media.ts";
export { UsageMeter } from "./estimate/meter.ts";
