import type { VNode } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import type { Chunk, WeirClient } from "../../client/index.ts";
import { errorMessage } from "../../model/errors.ts";
import type { Turn } from "../answer/turn.ts";
import { count } from "../format.ts";
import { CopyButton } from "../ui/buttons.tsx";
import { Pre } from "../ui/pre.tsx";
import { useLoad } from "../ui/use-load.ts";
import { curlLine, requestOf } from "./request.ts";

interface Props {
  client: WeirClient;
  conversation: string;
  turn: Turn;
}

/** A turn's request and raw chunks. */
export function Inspector({ client, conversation, turn }: Props): VNode {
  const element = useRef<HTMLDivElement>(null);
  useLayoutEffect(() => {
    element.current?.scrollIntoView({ block: "nearest" });
  }, []);
  // If this page did not see the run, Weir keeps its chunks for a while.
  const replay = useLoad(async () => {
    const chunks: Chunk[] = [];
    if (turn.chunks.length > 0 || turn.isFollowed) return undefined;
    for await (const chunk of client.attach(turn.id)) chunks.push(chunk);
    return chunks;
  }, turn.id);
  const chunks = replay.data ?? turn.chunks;
  const lines = chunks.map((chunk) => `${JSON.stringify(chunk)}\n`).join("");
  const request = requestText(conversation, turn);
  return (
    <div ref={element} class="inspector">
      <header>
        <h3>Request</h3>
        <CopyButton label="Copy curl" text={() => request} />
      </header>
      <Pre class="curl" label="Curl line" text={request} />
      <header>
        <h3>Chunks ({count(chunks.length)})</h3>
        <CopyButton label="Copy chunks" text={() => lines} />
      </header>
      <Pre class="chunks" label="Raw chunks" text={lines} />
      {replay.error !== undefined && <p class="muted">{errorMessage(replay.error)}</p>}
    </div>
  );
}

function requestText(conversation: string, { prompt, settings }: Turn): string {
  if (!prompt) return "This run went on after an approval, and had no message of its own.";
  if (!settings) return "This run's request was not kept.";
  return curlLine(requestOf(conversation, { role: "user", content: prompt.content }, settings));
}
