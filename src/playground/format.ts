import { Money } from "../model/money.ts";

/** Every digit of an amount, since most answers cost less than a cent. */
export function dollars(amount: string | null | undefined): string {
  if (amount === null || amount === undefined) return "unknown";
  const money = new Money(amount);
  return `${money.isNegative() ? "-" : ""}$${money.abs().toFixed(Math.max(2, money.decimalPlaces()))}`;
}

export function count(value: number): string {
  return value.toLocaleString("en-US");
}

export function duration(ms: number): string {
  return ms < 1000 ? `${Math.round(ms)} ms` : `${(ms / 1000).toFixed(1)} s`;
}

/** A large count in a few characters, such as 128K. */
export function compact(value: number): string {
  return value.toLocaleString("en-US", { notation: "compact", maximumSignificantDigits: 3 });
}

export function plural(value: number, noun: string): string {
  return `${count(value)} ${noun}${value === 1 ? "" : "s"}`;
}

/** In the reader's time zone, with the year only if it is another. */
export function moment(iso: string, withSeconds = false): string {
  const date = new Date(iso);
  const year = date.getFullYear() === new Date().getFullYear() ? undefined : "numeric";
  const second = withSeconds ? "2-digit" : undefined;
  return date.toLocaleString("en-US", {
    year,
    month: "short",
    day: "numeric",
    hour: "numeric",
    minute: "2-digit",
    second,
  });
}

/** The names in a list that was typed with commas or spaces; undefined if there are none. */
export function names(text: string): string[] | undefined {
  return text.match(/[^\s,]+/g) ?? undefined;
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
