export const isMap = (value) => typeof value === "object" && value !== null && !Array.isArray(value);
export const list = (value) => (Array.isArray(value) ? value : []);
export const given = (value) => value !== undefined && value !== null;
export const blank = (text) => typeof text !== "string" || text.trim() === "";
export const words = (text) => text.trim().split(/\s+/);
export const unknownKey = (object, known) => Object.keys(object ?? {}).find((key) => !known.includes(key));
export const repeated = (values) => values.find((value, n) => values.indexOf(value) !== n);

/** 'a', 'b', and 'c' */
export function spoken(values, quote = "'", last = "and") {
  const all = values.map((value) => quote + value + quote);
  return all.length < 3 ? all.join(` ${last} `) : `${all.slice(0, -1).join(", ")}, ${last} ${all.at(-1)}`;
}

export function parsed(text) {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** Whether any string holds half of a surrogate pair, which strict JSON parsers refuse. */
export const illFormed = (value) =>
  typeof value === "string" ? !value.isWellFormed() : value instanceof Object && Object.values(value).some(illFormed);

export const IMAGE_TYPES = ["image/jpeg", "image/png", "image/gif", "image/webp"];

export const dataUrlType = (url) => /^data:([^;,]*)/.exec(typeof url === "string" ? url.slice(0, 200) : "")?.[1];

/** The type that an image's first bytes give, if they give one. */
export function sniffed(base64) {
  const start = Buffer.from(String(base64).slice(0, 24), "base64").toString("latin1");
  if (start.startsWith("\x89PNG")) return "image/png";
  if (start.startsWith("\xff\xd8\xff")) return "image/jpeg";
  if (start.startsWith("GIF8")) return "image/gif";
  return start.startsWith("RIFF") && start.slice(8, 12) === "WEBP" ? "image/webp" : undefined;
}
