import { Money } from "../model/money.ts";

/** Every digit of an amount, since most answers cost less than a cent. */
export function dollars(amount: string | null | undefined): string {
  if (amount === null || amount === undefined) return "unknown";
  const money = new Money(amount);
  return `$${money.toFixed(Math.max(2, money.decimalPlaces()))}`;
}

export function count(value: number): string {
  return value.toLocaleString("en-US");
}

export function duration(ms: number): string {
  return ms < 1000 ? `${ms} ms` : `${(ms / 1000).toFixed(1)} s`;
}

export function targetName({ provider, model }: { provider: string; model: string }): string {
  return `${provider}/${model}`;
}

/** Indents JSON, and leaves anything else, such as arguments still arriving, as it is. */
export function indented(text: string): string {
  // Parsing would round a long number.
  if (/\d{16}/.test(text)) return text;
  try {
    return JSON.stringify(JSON.parse(text), null, 2);
  } catch {
    return text;
  }
}
