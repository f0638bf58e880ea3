import { isObject } from "./json.ts";

const MARK = '"code":"provider_auth"';
const PLAIN_WORDS = "The provider refused this gateway's credentials. Its operator can see why.";

/** Takes the provider's wording out of the `provider_auth` errors in some JSON: it can describe the operator's key. */
export function withoutAuthWording(json: string): string {
  if (!json.includes(MARK)) return json;
  const reword = (_: string, value: unknown): unknown =>
    isObject(value) && value.code === "provider_auth" && "retryable" in value
      ? { ...value, message: PLAIN_WORDS }
      : value;
  return JSON.stringify(JSON.parse(json, reword));
}

/** The value as a user token may see it. */
export function redacted<Value>(value: Value): Value {
  const json = JSON.stringify(value);
  const shown = withoutAuthWording(json);
  return shown === json ? value : JSON.parse(shown);
}
