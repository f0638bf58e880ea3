import { unzlibSync } from "fflate";
import { imageSize } from "image-size";
import { fromBase64 } from "../model/bytes.ts";
import { KIB, MIB } from "../model/limits.ts";
import type { Media } from "../model/media.ts";

/** A JPEG's size follows its metadata, which can contain a thumbnail. */
const HEADER_LENGTH = 256 * KIB;

/** An image's size in pixels, if its bytes are at hand and say. */
export function readPixels({ data }: Media): { width: number; height: number } | undefined {
  // Most say it at once, so little is decoded.
  for (const length of data === undefined ? [] : [KIB, HEADER_LENGTH]) {
    try {
      const { width, height } = imageSize(
        fromBase64(
          data
            ?.slice(0, 2 * length)
            .replace(/\s/g, "")
            .slice(0, length) ?? "",
        ),
      );
      if (width > 0 && height > 0) return { width, height };
    } catch {
      // Not in these bytes.
    }
  }
  return undefined;
}

/** Page objects are small, so an index that inflates past this is not an honest one. */
const MAX_INDEX_BYTES = 2 * MIB;
const MAX_INDEXES = 200;

/** The pages of a PDF, if its bytes are at hand. Most PDFs keep their objects in compressed indexes. */
export function countPages({ data }: Media): number | undefined {
  try {
    const text = atob(data ?? "");
    const indexes = [...text.matchAll(/\/ObjStm[^>]{0,400}(?:>[^>]{0,200}){1,4}?stream\r?\n/g)];
    if (indexes.length > MAX_INDEXES) return undefined;
    let pages = pagesIn(text);
    let counted = countIn(text);
    const out = new Uint8Array(indexes.length > 0 ? MAX_INDEX_BYTES : 0);
    for (const { index, 0: head } of indexes) {
      const start = index + head.length;
      const packed = text.slice(start, Math.min(text.indexOf("endstream", start), start + 64 * KIB));
      const bytes = Uint8Array.from(packed, (each) => each.charCodeAt(0));
      const inner = new TextDecoder("latin1").decode(unzlibSync(bytes, { out }));
      pages += pagesIn(inner);
      counted = Math.max(counted, countIn(inner));
    }
    // One page object can be listed many times.
    return Math.max(pages, counted) || undefined;
  } catch {
    return undefined;
  }
}

function pagesIn(text: string): number {
  return text.match(/\/Type\s{0,9}\/Page\b/g)?.length ?? 0;
}

function countIn(text: string): number {
  const trees = text.match(/\/Type\s{0,9}\/Pages\b[^>]{0,2000}|\/Count\s{1,9}\d+[^>]{0,200}\/Pages\b/g) ?? [];
  return trees.reduce((most, tree) => Math.max(most, Number(/\/Count\s+(\d{1,6})/.exec(tree)?.[1] ?? 0)), 0);
}

export function countBytes({ data }: Media): number | undefined {
  return data === undefined ? undefined : Math.floor(data.length * 0.75);
}
