/** A field's name without what some servers ignore: Go's fold its case, and Google's take it in camel case too. */
export function plainName(field: string): string {
  return field.normalize("NFKC").toLowerCase().replace(/[_-]/g, "");
}
