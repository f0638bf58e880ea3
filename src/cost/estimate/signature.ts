import { asObject, asString, type JsonObject } from "../../model/json.ts";
import type { Family } from "./defaults.ts";

/** Anything shorter is a placeholder, and says nothing of the reasoning. */
const MIN_LENGTH = 64;

/** Signed or encrypted reasoning. It holds the whole of the reasoning, so its length tells how much there was. */
export interface Signatures {
  count: number;
  length: number;
}

export function addSignatures(into: Signatures, details: readonly JsonObject[] = []): void {
  for (const detail of details) {
    // What ends a provider's tool holds that tool's result, which the model did not write.
    const length = detail.closes ? 0 : signatureIn(asObject(detail.data)).length;
    if (length < MIN_LENGTH) continue;
    into.count++;
    into.length += length;
  }
}

function signatureIn(data: JsonObject): string {
  const block = asObject(data.block ?? data.part ?? data.reasoningText ?? asObject(data.extra_content).google ?? data);
  const { signature, thoughtSignature, thought_signature, encrypted_content, redactedContent } = block;
  return asString(
    signature || thoughtSignature || thought_signature || encrypted_content || redactedContent || block.data,
  );
}

export function signedTokens({ count, length }: Signatures, family: Family): number {
  return Math.max(0, length - count * family.envelope) * family.signed;
}
