import { imageSize } from "image-size";
import { KIB } from "../model/limits.ts";
import type { Media } from "../model/media.ts";
import { bytesOf } from "../model/media.ts";

/** A JPEG's size follows its metadata, which can hold a thumbnail. */
const HEADER_LENGTH = 256 * KIB;

/** An image's size in pixels, if its bytes are at hand and say. */
export function pixelsOf({ data }: Media): { width: number; height: number } | undefined {
  // Most say it at once, so little is decoded.
  for (const length of data === undefined ? [] : [KIB, HEADER_LENGTH]) {
    try {
      const { width, height } = imageSize(bytesOf(data?.slice(0, length) ?? ""));
      if (width > 0 && height > 0) return { width, height };
    } catch {
      // Not in these bytes.
    }
  }
  return undefined;
}

/** The pages of a PDF, if its bytes are at hand and show them uncompressed. */
export function pagesOf({ data }: Media): number | undefined {
  try {
    return atob(data ?? "").match(/\/Type\s*\/Page\b/g)?.length;
  } catch {
    return undefined;
  }
}

export function byteLengthOf({ data }: Media): number | undefined {
  return data === undefined ? undefined : Math.floor(data.length * 0.75);
}
