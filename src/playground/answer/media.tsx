import type { VNode } from "preact";
import type { Message } from "../../client/index.ts";
import { flatParts } from "../../model/flat-message.ts";
import { findExtension } from "../../model/media.ts";
import { Icon } from "../ui/icon.tsx";
import { webAddress } from "./sources.tsx";

interface Props {
  url: string;
  type?: string;
  name?: string;
  isGenerated?: boolean;
}

/** An image, a sound or a file. One that is elsewhere is only linked, since loading it would tell its host. */
export function Media({ url, type, name, isGenerated }: Props): VNode {
  const held = /^data:([^;,]*)/.exec(url)?.[1];
  const kind = /^(?:image|audio)(?=\/)/.exec(held ?? type ?? "")?.[0] ?? "file";
  const label = name ?? `${isGenerated ? "Generated" : "Attached"} ${kind}`;
  const download = name ?? `${kind}.${findExtension(held || "text/plain")}`;
  if (held && kind === "audio") {
    // biome-ignore lint/a11y/useMediaCaption: the answer's text is the only transcript that there is.
    return <audio controls src={url} aria-label={label} />;
  }
  if (held && kind === "image") {
    return (
      <a class={isGenerated ? "picture large" : "picture"} href={url} download={download} title="Download">
        <img src={url} alt={label} />
      </a>
    );
  }
  const link = held === undefined ? { href: webAddress(url)?.href, target: "_blank" } : { href: url, download };
  return (
    <a class="chip" rel="noopener noreferrer" {...link}>
      <Icon name="file" />
      <bdi>{label}</bdi>
    </a>
  );
}

/** The parts of a message that are not text. */
export function Attachments({ content }: { content: Message["content"] }): VNode | null {
  const parts = flatParts(content).filter((part) => part.type !== "text");
  if (parts.length === 0) return null;
  return (
    <div class="attachments">
      {parts.map(({ type, url, name }, n) => (
        <Media key={n} url={url} name={name} type={`${type}/*`} />
      ))}
    </div>
  );
}
