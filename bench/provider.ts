import { createServer } from "node:http";

const event = (fields) =>
  `data: ${JSON.stringify({ id: "chatcmpl-bench", object: "chat.completion.chunk", created: 1, model: "bench", ...fields })}\n\n`;
const delta = (content, more) => event({ choices: [{ index: 0, delta: { content }, finish_reason: null }], ...more });
const ending = (count) =>
  `${event({ choices: [{ index: 0, delta: {}, finish_reason: "stop" }] })}${event({ choices: [], usage: { prompt_tokens: 10, completion_tokens: count } })}data: [DONE]\n\n`;

/** Each event's text is the time at which it was written, on the clock that the client shares. */
const stamp = () => `@${performance.now().toFixed(3)};`;

/**
 * A loopback provider in OpenAI's format. The model's name is its script, as a query: `events`, `rate` a second (at once
 * if absent), `joined` into one write, `pad` bytes on each event, `hold` the end back, and a `tag` to find the call by.
 */
export async function startProvider() {
  const calls = new Map();
  const catalog = { openai: { models: { bench: { cost: { input: 2, output: 10 } } } } };
  const server = createServer({ noDelay: true }, async (request, response) => {
    const body = Buffer.concat(await request.toArray());
    if (request.method === "GET") return void response.end(JSON.stringify(catalog));
    const script = new URLSearchParams(/"model":"([^"]*)"/.exec(body.subarray(0, 300).toString())[1]);
    const [count, rate, pad] = ["events", "rate", "pad"].map((name) => Number(script.get(name)));
    const more = pad ? { padding: "p".repeat(pad) } : undefined;
    const call = {
      sent: 0,
      closed: new Promise((resolve) => response.once("close", () => resolve(performance.now()))),
    };
    if (script.has("tag")) calls.set(script.get("tag"), call);

    response.writeHead(200, { "content-type": "text/event-stream" });
    if (script.has("joined")) response.write(Array.from({ length: count }, () => delta(stamp())).join(""));
    else if (!rate) for (let n = 0; n < count; n++) response.write(delta(stamp(), more));
    else {
      // Streams start at random moments of the beat, as real ones do.
      const start = performance.now() + Math.random() * (1000 / rate);
      for (; call.sent < count && !response.destroyed; call.sent++) {
        await new Promise((resolve) =>
          setTimeout(resolve, Math.max(0, start + (call.sent * 1000) / rate - performance.now())),
        );
        if (!response.destroyed) response.write(delta(stamp()));
        else break;
      }
    }
    if (!script.has("hold")) response.end(ending(count));
  });
  server.keepAliveTimeout = 0;
  await new Promise((resolve) => server.listen({ port: 0, host: "127.0.0.1", backlog: 4096 }, resolve));
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    calls,
    close() {
      server.closeAllConnections();
      server.close();
    },
  };
}
