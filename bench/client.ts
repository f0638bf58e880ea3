import { Agent, request } from "node:http";

const agent = new Agent({ keepAlive: true, noDelay: true, timeout: 3000 });

/**
 * Makes one request and reads all of it. Times are in ms from the request; `delays` are each stamped event's way here.
 * Stamps from the last chunk on are a copy of the earlier ones, and are passed over.
 */
export function measure({ url, method = "POST", headers, body }, onEvents) {
  const text = body && JSON.stringify(body);
  return new Promise((resolve, reject) => {
    const started = performance.now();
    const result = { first: undefined, delays: [] };
    let pending = "";
    let over = false;
    const call = request(
      url,
      { method, agent, headers: { "content-type": "application/json", ...headers } },
      (response) => {
        response.setEncoding("latin1").on("data", (piece) => {
          const now = performance.now();
          if (response.statusCode >= 300) reject(new Error(`${url} answered ${response.statusCode}: ${piece}`));
          if (over) return;
          pending += piece;
          const end = pending.search(/"type":"(?:done|cancelled|error|response\.output_text\.done)"|\[DONE\]/);
          over = end >= 0;
          const whole = over ? end : pending.lastIndexOf("\n") + 1;
          for (const [, time] of pending.slice(0, whole).matchAll(/@([\d.]+);/g))
            result.delays.push(now - Number(time));
          pending = pending.slice(whole);
          if (result.delays.length > 0) result.first ??= now - started;
          onEvents?.(result.delays.length);
        });
        response.on("error", reject).on("end", () => resolve({ ...result, total: performance.now() - started }));
      },
    );
    call.on("error", reject).end(text);
  });
}

export const closeConnections = () => agent.destroy();
