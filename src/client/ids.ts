/** A random id for a run or a conversation. `crypto.randomUUID` is missing on pages without HTTPS. */
export function newId(prefix: string): string {
  return `${prefix}_${Array.from(crypto.getRandomValues(new Uint8Array(16)), (byte) => byte.toString(16).padStart(2, "0")).join("")}`;
}
