import { connect } from "node:net";

/** Reads a run's stream as a client would, checking the framing as it goes. */
export class ChunkStream {
  chunks = [];
  heartbeats = 0;
  #buffer = "";
  #reader;

  constructor(response) {
    this.response = response;
    this.id = response.headers.get("weir-run-id");
    this.ndjson = response.headers.get("content-type").includes("ndjson");
    this.#reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  }

  /** The next chunk, "heartbeat", or undefined at the end. */
  async frame() {
    const separator = this.ndjson ? "\n" : "\n\n";
    let end = this.#buffer.indexOf(separator);
    while (end < 0) {
      const { done, value } = await this.#reader.read();
      if (done) return undefined;
      const seen = this.#buffer.length;
      this.#buffer += value;
      if (value.includes("\n")) end = this.#buffer.indexOf(separator, Math.max(0, seen - 1));
    }
    const frame = this.#buffer.slice(0, end);
    this.#buffer = this.#buffer.slice(end + separator.length);
    if (frame === "" || frame.startsWith(":")) {
      this.heartbeats++;
      return "heartbeat";
    }
    const [, id, json] = this.ndjson ? [frame, undefined, frame] : /^id: (\d+)\ndata: ([^\n]*)$/.exec(frame);
    const chunk = JSON.parse(json);
    if (id !== undefined && Number(id) !== chunk.seq) throw new Error(`Event ${id} holds chunk ${chunk.seq}.`);
    this.chunks.push(chunk);
    return chunk;
  }

  /** Reads up to the next chunk of a type, or that a function picks. */
  async until(wanted) {
    const matches = typeof wanted === "function" ? wanted : (chunk) => chunk.type === wanted;
    for (let frame = await this.frame(); frame; frame = await this.frame()) {
      if (frame !== "heartbeat" && matches(frame)) return frame;
    }
    throw new Error(`The stream ended before ${wanted}: ${JSON.stringify(this.chunks.slice(-2))}`);
  }

  /** Reads to the end, and returns every chunk. */
  async all() {
    while (await this.frame());
    return this.chunks;
  }

  async last() {
    return (await this.all()).at(-1);
  }

  hangUp() {
    return this.#reader.cancel().catch(() => undefined);
  }
}

export const textOf = (chunks) => chunks.map((chunk) => chunk.text ?? "").join("");
export const typesOf = (chunks) => chunks.map((chunk) => chunk.type);

/** Makes a GET and then reads nothing more once the answer has begun. */
export async function stalledViewer(url, headers) {
  const { port, pathname } = new URL(url);
  const socket = connect(Number(port), "127.0.0.1");
  const lines = Object.entries({ host: "weir", connection: "close", ...headers }).map(
    ([name, value]) => `${name}: ${value}\r\n`,
  );
  socket.write(`GET ${pathname} HTTP/1.1\r\n${lines.join("")}\r\n`);
  await new Promise((resolve) => socket.once("readable", resolve));
  return socket;
}
