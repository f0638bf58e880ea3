import type { Media } from "../../model/media.ts";
import { countBytes, countPages, readPixels } from "../media-size.ts";
import { findFamilyName } from "./family.ts";

type Size = { width: number; height: number };

/** For an image behind a link. */
const USUAL_SIZE: Size = { width: 1000, height: 750 };

const BYTES_PER_PAGE = 60_000;

/** Speech at 128 kbit/s is 32 tokens a second. */
const BYTES_PER_MEDIA_TOKEN = 500;
const MIN_MEDIA_TOKENS = 1000;

function shrunk({ width, height }: Size, scale: number): Size {
  return scale >= 1 ? { width, height } : { width: width * scale, height: height * scale };
}

function within(size: Size, longSide: number): Size {
  return shrunk(size, longSide / Math.max(size.width, size.height));
}

function squares({ width, height }: Size, side: number): number {
  // Rounded first, since scaling leaves fractions of a pixel.
  const along = (length: number): number => Math.max(1, Math.ceil(Math.round(length) / side));
  return along(width) * along(height);
}

/** OpenAI's older rule: within 2,048 pixels, and 768 on the short side, in tiles of 512. */
function tiles(size: Size): number {
  const fitted = within(size, 2048);
  return squares(shrunk(fitted, 768 / Math.min(fitted.width, fitted.height)), 512);
}

function byArea(size: Size, longSide: number, most: number): number {
  const { width, height } = within(size, longSide);
  return Math.min(most, (width * height) / 750);
}

function openaiImage(size: Size, model: string): number {
  const patches = Math.min(1536, squares(size, 32));
  if (/4o-mini/.test(model)) return 2833 + 5667 * tiles(size);
  if (/o4-mini/.test(model)) return 1.72 * patches;
  if (/-nano/.test(model)) return 2.46 * patches;
  if (/-mini/.test(model)) return 1.62 * patches;
  if (/gpt-[34]/.test(model)) return 85 + 170 * tiles(size);
  if (/\bo\d/.test(model)) return 75 + 150 * tiles(size);
  return /gpt-5(?!\.[2-9])/.test(model) ? 70 + 140 * tiles(size) : 1.2 * patches;
}

function geminiTiles(size: Size): number {
  if (Math.max(size.width, size.height) <= 384) return 1;
  const fitted = within(size, 3072);
  return squares(fitted, Math.min(768, Math.max(256, Math.floor(Math.min(fitted.width, fitted.height) / 1.5))));
}

/** An image by its model's rule, at the default level of detail. A likely figure, and not a bound. */
export function imageTokens(media: Media, model: string = "", format?: string): number {
  const size = readPixels(media) ?? USUAL_SIZE;
  switch (findFamilyName(model, format)) {
    case "gpt4":
    case "gpt5":
    case "gpt51":
      return Math.ceil(openaiImage(size, model.toLowerCase()));
    case "gemini2":
      return 258 * geminiTiles(size);
    case "gemini3":
      return 1120;
    case "claude47":
      return Math.ceil(byArea(size, 2576, 4784));
    case "mistral":
      return squares(within(size, 1540), 28);
    default:
      // Claude's rule. It is close to one token for a patch of 28 pixels, which many open models use.
      return Math.ceil(byArea(size, 1568, 1600));
  }
}

/** Gemini has a price for a page. The others read it as its text and as an image. */
function pageTokens(model: string, format: string | undefined): number {
  const family = findFamilyName(model, format);
  return family === "gemini2" ? 258 : family === "gemini3" ? 560 : family.startsWith("claude") ? 2000 : 1500;
}

/** Anything but a text file, which counts as its text. */
export function mediaTokens(media: Media, model: string, format: string | undefined): number {
  if (media.kind === "image") return imageTokens(media, model, format);
  const bytes = countBytes(media) ?? 0;
  if (media.kind !== "pdf") return Math.max(MIN_MEDIA_TOKENS, Math.round(bytes / BYTES_PER_MEDIA_TOKEN));
  return pageTokens(model, format) * (countPages(media) ?? Math.max(1, Math.round(bytes / BYTES_PER_PAGE)));
}

/** The most that any image comes to, whatever its header says. A model of no known family may take 16,384 patches. */
export function mostImageTokens(model: string, format: string): number {
  const name = model.toLowerCase();
  if (/gpt-[34]|gpt-5(?!\.[2-9])|\bo\d/.test(name)) return Math.ceil(openaiImage({ width: 2048, height: 768 }, name));
  if (/gpt-/.test(name)) return 12_500;
  if (/claude/.test(name)) return 4800;
  return /gemini/.test(name) || format === "google" ? 258 * 24 : 16_384;
}
