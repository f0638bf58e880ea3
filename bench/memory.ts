import { execFileSync } from "node:child_process";

/** The whole process's resident memory, in bytes. */
export const residentBytes = (runtime) => Number(execFileSync("ps", ["-o", "rss=", "-p", String(runtime.pid)])) * 1024;

/** Talks to the Worker's isolate through the DevTools protocol. */
export async function inspect(runtime) {
  const address = await runtime.miniflare.getInspectorURL();
  const targets = await (await fetch(`http://127.0.0.1:${address.port}/json`)).json();
  const socket = new WebSocket(targets.find(({ id }) => id.includes(runtime.worker.name)).webSocketDebuggerUrl);
  await new Promise((resolve, reject) => Object.assign(socket, { onopen: resolve, onerror: reject }));
  const waiting = new Map();
  socket.onmessage = ({ data }) => {
    const { id, result } = JSON.parse(data);
    waiting.get(id)?.(result);
  };
  const send = (method, params) =>
    new Promise((resolve) => {
      const id = waiting.size + 1;
      waiting.set(id, resolve);
      socket.send(JSON.stringify({ id, method, params }));
    });
  return { send, close: () => socket.close() };
}

/** The isolate's live heap and buffers, in bytes: what counts against Cloudflare's 128 MB. */
export async function heapBytes(runtime) {
  const { send, close } = await inspect(runtime);
  // Taking a snapshot is the one way to make workerd collect garbage.
  await send("HeapProfiler.takeHeapSnapshot");
  const { usedSize, backingStorageSize = 0 } = await send("Runtime.getHeapUsage");
  close();
  return usedSize + backingStorageSize;
}
