import { secretOf, type WeirEnv } from "../../config/env.ts";

export interface AwsKeys {
  accessKeyId: string;
  secretAccessKey: string;
  sessionToken?: string;
}

export function awsKeys(env: WeirEnv): AwsKeys | undefined {
  const accessKeyId = secretOf(env, "AWS_ACCESS_KEY_ID");
  const secretAccessKey = secretOf(env, "AWS_SECRET_ACCESS_KEY");
  if (!accessKeyId || !secretAccessKey) return undefined;
  return { accessKeyId, secretAccessKey, sessionToken: secretOf(env, "AWS_SESSION_TOKEN") };
}

/** The headers of a Signature Version 4 for one POST. */
export async function signedHeaders(
  keys: AwsKeys,
  region: string | undefined,
  request: { url: string; body: Uint8Array },
): Promise<Record<string, string>> {
  const { AwsV4Signer } = await import("aws4fetch");
  const { headers } = await new AwsV4Signer({ ...keys, ...request, method: "POST", service: "bedrock", region }).sign();
  return Object.fromEntries(headers);
}
