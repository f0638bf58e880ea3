/** Whether a field holds anything. Servers send the fields that they do not use as nulls, or empty. */
export function saysSomething(value: unknown): boolean {
  return typeof value === "object" && value !== null ? Object.values(value).some(Boolean) : Boolean(value);
}
