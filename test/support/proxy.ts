import { connect, createServer } from "node:net";
import { onTestFinished } from "vitest";

/** A loopback proxy. Each connection passes `allowance()` bytes of response, then is dropped, or with `silent` just stops. */
export async function unreliableProxy(url, allowance, silent = false) {
  const sockets = new Set();
  const proxy = { cuts: 0, posts: 0 };
  const server = createServer((client) => {
    const upstream = connect(Number(new URL(url).port), "127.0.0.1");
    let left = allowance();
    for (const socket of [client, upstream]) sockets.add(socket.on("error", () => undefined));
    client.on("close", () => upstream.destroy()).pipe(upstream);
    client.on("data", (bytes) => {
      proxy.posts += Number(bytes.subarray(0, 5).toString() === "POST ");
    });
    upstream.on("data", (bytes) => {
      client.write(bytes.subarray(0, left));
      left -= bytes.length;
      if (left >= 0) return;
      proxy.cuts++;
      upstream.destroy();
      if (!silent) client.end();
    });
  });
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  onTestFinished(() => {
    for (const socket of sockets) socket.destroy();
    server.close();
  });
  return Object.assign(proxy, { url: `http://127.0.0.1:${server.address().port}` });
}
