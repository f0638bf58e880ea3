import { randomHex } from "../../platform/encoding.ts";

// A key and its id both begin with the key's short name and the id of its user's object, which has the key's hash.

const KEY = /^wk_([\da-f]{80})[\da-f]{48}$/;
const ID = /^key_([\da-f]{16})([\da-f]{64})$/;

export function makeKey(accountId: string): { id: string; key: string } {
  const opening = randomHex(8) + accountId;
  return { id: `key_${opening}`, key: `wk_${opening}${randomHex(24)}` };
}

/** Undefined if the text does not have the shape of a key. */
export function idOfKey(key: string): string | undefined {
  const opening = KEY.exec(key)?.[1];
  return opening && `key_${opening}`;
}

/** Both are empty if the text is no key's id. */
export function partsOfKeyId(id: string | null | undefined): { short: string; accountId: string } {
  const [, short = "", accountId = ""] = ID.exec(id ?? "") ?? [];
  return { short, accountId };
}
