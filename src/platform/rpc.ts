import { decodeJson, encodeJson } from "./json-bytes.ts";

/**
 * Large values cross between objects as UTF-8. A call may carry 32 MiB, and as strings a 16 MiB history can take that.
 */
export type Packed<Value> = Uint8Array & { readonly holds?: Value };

export function pack<Value>(value: Value): Packed<Value> {
  return encodeJson(value);
}

export function unpack<Value>(bytes: Packed<Value>): Value {
  return decodeJson(bytes) as Value;
}
