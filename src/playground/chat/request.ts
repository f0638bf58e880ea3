import type { Run, RunRequest } from "../../client/index.ts";
import { utf8Length } from "../../model/helpers/text.ts";
import { BASE_URL } from "../place.ts";

export type Settings = Pick<RunRequest, "model" | "system" | "fallbacks" | "server_tools" | "reasoning_effort">;

/** Half of what a run's metadata may hold. */
const MAX_SETTINGS_BYTES = 8192;

/** A turn's run is named by its place, so any tab can find its figures, and two tabs cannot both take that place. */
export function runIdOf(conversation: string, place: number): string {
  return `${conversation}.${place + 1}`;
}

export function requestOf(conversation: string, prompt: string, settings: Settings): RunRequest {
  return { ...settings, prompt, conversation, if_busy: "interrupt" };
}

/** Weir does not give a request back, so its settings ride along for the inspector of a later page. */
export function metadataOf(settings: Settings): RunRequest["metadata"] {
  const fits = utf8Length(JSON.stringify(settings)) <= MAX_SETTINGS_BYTES;
  return fits ? ({ playground: settings } as RunRequest["metadata"]) : undefined;
}

export function settingsOf({ metadata }: Run): Settings | undefined {
  return metadata.playground as Settings | undefined;
}

export function curlLine(request: RunRequest): string {
  const quoted = (text: string): string => `'${text.replaceAll("'", "'\\''")}'`;
  return [
    `curl -N ${quoted(`${BASE_URL}/v1/runs`)}`,
    '-H "Authorization: Bearer $WEIR_KEY"',
    "-H 'Content-Type: application/json'",
    `-d ${quoted(JSON.stringify(request))}`,
  ].join(" \\\n  ");
}
