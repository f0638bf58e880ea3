/** The JSON events of a vendor's stream, as they come. `[DONE]` is given as that string. */
export async function* eventsOf(response) {
  let buffer = "";
  for await (const text of response.body.pipeThrough(new TextDecoderStream())) {
    const frames = (buffer + text).split("\n\n");
    buffer = frames.pop();
    for (const data of frames.flatMap((frame) => /^data: (.*)$/m.exec(frame)?.[1] ?? []))
      yield data === "[DONE]" ? data : JSON.parse(data);
  }
}

export const allEvents = async (response) => Array.fromAsync(eventsOf(await response));

/** Reads up to an event of a type, and leaves the stream open. */
export async function readUntil(events, type) {
  const seen = [];
  while (seen.at(-1)?.type !== type) {
    const { done, value } = await events.next();
    if (done) throw new Error(`The stream ended before ${type}.`);
    seen.push(value);
  }
  return seen;
}
