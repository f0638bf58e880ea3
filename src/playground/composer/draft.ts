import type { FlatFilePart as MediaPart } from "../../model/api/message.ts";
import { toBase64 } from "../../model/bytes.ts";
import { MAX_BODY_BYTES, MIB } from "../../model/limits.ts";
import type { Prompt } from "../answer/turn.ts";
import { announce } from "../ui/dom.ts";
import { Observable } from "../ui/observable.ts";

/** Base64 adds a third, and the text needs room too. */
const MAX_BYTES = (MAX_BODY_BYTES * 3) / 4 - MIB;

const MAX_NAME_LENGTH = 512;

export interface Attachment {
  part: MediaPart;
  bytes: number;
}

/** The message that is being written. */
export class Draft extends Observable {
  text = "";
  attachments: Attachment[] = [];
  /** Why files were not attached. */
  complaints: string[] = [];

  #reading: Promise<void> | undefined;

  type(text: string): void {
    this.text = text;
    this.changed();
  }

  attach(files: File[]): void {
    const reading = (this.#reading ?? Promise.resolve()).then(async () => {
      this.complaints = [];
      for (const file of files) await this.#add(file);
      if (this.#reading === reading) this.#reading = undefined;
      this.changed();
    });
    this.#reading = reading;
  }

  remove(attachment: Attachment): void {
    this.attachments = this.attachments.filter((each) => each !== attachment);
    this.complaints = [];
    this.changed();
  }

  /** Empties the draft, once its files are read. Undefined if there is nothing to send. */
  async take(): Promise<{ content: Prompt["content"]; giveBack(): void } | undefined> {
    if (this.#reading) await this.#reading;
    const [text, attachments] = [this.text.trimEnd(), this.attachments];
    if (!text && attachments.length === 0) return undefined;
    Object.assign(this, { attachments: [], complaints: [] });
    this.type("");
    const parts = attachments.map(({ part }) => part);
    return {
      content: parts.length === 0 ? text : [...parts, ...(text ? [{ type: "text" as const, text }] : [])],
      giveBack: () => {
        this.attachments = [...attachments, ...this.attachments];
        this.type([text, this.text].filter(Boolean).join("\n"));
      },
    };
  }

  async #add(file: File): Promise<void> {
    const room = MAX_BYTES - this.attachments.reduce((sum, { bytes }) => sum + bytes, 0);
    const refuse = (why: string): void => void this.complaints.push(`${file.name} was not attached: ${why}.`);
    if (file.size > room) return refuse(`a message takes ${MAX_BYTES / MIB} MB of files at most`);
    // A folder that was dropped cannot be read.
    const buffer = await file.arrayBuffer().catch(() => undefined);
    if (!buffer?.byteLength) return refuse(buffer ? "it is empty" : "it could not be read");
    this.attachments = [...this.attachments, { part: partOf(file, new Uint8Array(buffer)), bytes: file.size }];
    announce(`Attached ${file.name}.`);
  }
}

function partOf(file: File, bytes: Uint8Array): MediaPart {
  // A browser goes by the name, and so takes TypeScript for video.
  const isMisnamed = !/^text\/|pdf|json/.test(file.type) && !file.type.startsWith("image/") && isText(bytes);
  const type = isMisnamed ? "text/plain" : file.type || "application/octet-stream";
  const url = `data:${type};base64,${toBase64(bytes)}`;
  return { type: /^image\/(?!svg)/.test(type) ? "image" : "file", url, name: file.name.slice(0, MAX_NAME_LENGTH) };
}

function isText(bytes: Uint8Array): boolean {
  return !/[\0\uFFFD]/.test(new TextDecoder().decode(bytes.subarray(0, 4096), { stream: true }));
}
