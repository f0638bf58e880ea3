// Large and rarely used, so each is a module of its own that a Worker only compiles when it is first asked for.
// Wrangler keeps these paths as they are written, which only works from beside the entry point.

export function loadMcpClient(): Promise<typeof import("./generated/mcp-client.js")> {
  return import("./generated/mcp-client.js");
}

export function loadPlayground(): Promise<typeof import("./generated/playground.js")> {
  return import("./generated/playground.js");
}

export function loadPlaygroundParts(): Promise<typeof import("./generated/playground-parts.js")> {
  return import("./generated/playground-parts.js");
}

export function loadPatterns(): Promise<typeof import("./generated/patterns.js")> {
  return import("./generated/patterns.js");
}

export function loadJsonSchema(): Promise<typeof import("./generated/json-schema.js")> {
  return import("./generated/json-schema.js");
}

export function loadAwsSigner(): Promise<typeof import("./generated/aws-signer.js")> {
  return import("./generated/aws-signer.js");
}
