/**
 * Large values cross between objects as UTF-8. A call may carry 32 MiB, and as strings a 16 MiB history can take that.
 */
export type Packed<Value> = Uint8Array & { readonly holds?: Value };

export function pack<Value>(value: Value): Packed<Value> {
  return new TextEncoder().encode(JSON.stringify(value));
}

export function unpack<Value>(bytes: Packed<Value>): Value {
  return JSON.parse(new TextDecoder().decode(bytes));
}
