import { newId, type Run, type RunRequest } from "../../client/index.ts";
import { utf8Length } from "../../model/text.ts";
import type { Prompt, Settings } from "../answer/turn.ts";
import { BASE_URL } from "../place.ts";
import { isChatId } from "../route.ts";

/** Half of what a run's metadata may hold. */
const MAX_SETTINGS_BYTES = 8192;

export function placeId(conversation: string, place: number): string {
  return `${conversation}.${place}`;
}

/** Runs are numbered within their chat, so two tabs cannot both take the next place without one being told. */
export function nextRunId(conversation: string, taken: string[]): string {
  const places = taken.map((id) => Number(id.startsWith(`${conversation}.`) && id.slice(conversation.length + 1)) || 0);
  const id = placeId(conversation, Math.max(taken.length, ...places) + 1);
  return isChatId(id) ? id : newId("run");
}

export function requestOf(conversation: string, prompt: Prompt, settings: Settings): RunRequest {
  const { content, metadata } = prompt;
  const input = typeof content === "string" && !metadata ? { prompt: content } : { messages: [prompt] };
  return { ...settings, ...input, conversation, if_busy: "interrupt" };
}

/** Weir does not give a request back, so its settings ride along for the inspector of a later page. */
export function metadataOf(settings: Settings): RunRequest["metadata"] {
  const fits = utf8Length(JSON.stringify(settings)) <= MAX_SETTINGS_BYTES;
  return fits ? ({ playground: settings } as RunRequest["metadata"]) : undefined;
}

export function settingsOf({ metadata }: Run): Settings | undefined {
  return metadata.playground as Settings | undefined;
}

/** A file is too long for a command line, so its bytes are left out. */
export function curlLine(request: RunRequest): string {
  const quoted = (text: string): string => `'${text.replaceAll("'", "'\\''")}'`;
  const withoutBytes = (name: string, value: unknown): unknown =>
    name === "url" && typeof value === "string" ? value.replace(/^(data:[^,]*,).*/s, "$1…") : value;
  return [
    `curl -N ${quoted(`${BASE_URL}/v1/runs`)}`,
    '-H "Authorization: Bearer $WEIR_KEY"',
    "-H 'Content-Type: application/json'",
    `-d ${quoted(JSON.stringify(request, withoutBytes))}`,
  ].join(" \\\n  ");
}
