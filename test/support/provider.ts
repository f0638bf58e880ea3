import { createServer } from "node:http";
import { familyFacts } from "./refusals/families.ts";
import { refusalOf } from "./refusals/index.ts";
import { disagreement } from "./refusals/snapshots.ts";
import { hasShared } from "./shared.ts";

/** One request that the provider got, and the means to answer it. */
class Call {
  constructor(request, response, text) {
    Object.assign(this, {
      response,
      text,
      url: request.url,
      headers: request.headers,
      at: performance.now(),
      isClosed: false,
    });
    this.body = text.startsWith("{") ? JSON.parse(text) : undefined;
    /** Resolves when the response is over, with whether Weir was the one to close the socket. */
    this.closed = new Promise((resolve) =>
      response.once("close", () => {
        this.isClosed = true;
        resolve({ byWeir: !response.writableEnded && !this.wasReset });
      }),
    );
  }

  /** Sends pieces of a 200 stream. Resolves when the socket has taken them. */
  async write(...pieces) {
    if (!this.response.headersSent)
      this.response.writeHead(200, { "content-type": "text/event-stream" }).flushHeaders();
    const bytes = Buffer.concat(pieces.flat().map((piece) => Buffer.from(piece)));
    if (bytes.length > 0)
      await Promise.race([new Promise((resolve) => this.response.write(bytes, resolve)), this.closed]);
  }

  async end(...pieces) {
    await this.write(...pieces);
    this.response.end();
  }

  reply(status, body, headers = {}) {
    const raw = typeof body === "string" || body instanceof Uint8Array;
    this.response
      .writeHead(status, { "content-type": "application/json", ...headers })
      .end(raw ? body : JSON.stringify(body));
  }

  /** Drops the connection without ending the body. */
  reset() {
    this.wasReset = true;
    this.response.destroy();
  }
}

/** The calls to one model or path. Call n gets script n, or the last one; with no scripts the test answers by hand. */
class Endpoint {
  calls = [];
  /** The calls that the real provider would have refused, and so got no script. */
  refused = [];
  /** For a replay, where the recording says what the provider did. */
  acceptsAnything = false;
  /** A source of the model's facts in place of the table of families. */
  findFacts = undefined;
  #arrivals = [];

  constructor(name, scripts) {
    this.name = name;
    this.scripts = scripts;
  }

  /** Resolves with the nth call, from 0, once it has come. */
  call(n = 0) {
    this.#arrivals[n] ??= Promise.withResolvers();
    return this.#arrivals[n].promise;
  }

  take(call) {
    const n = this.calls.push(call) - 1;
    this.call(n);
    this.#arrivals[n].resolve(call);
    return (this.scripts[n] ?? this.scripts.at(-1))?.(call);
  }
}

/** A scripted provider on a real loopback socket. */
export async function startProvider() {
  const endpoints = new Map();
  const all = [];
  const disagreements = new Set();
  // The catalogues never change a verdict, so a checkout without them is as strict. They only check the table.
  const checkedFacts = (vendor, model) => {
    const found = hasShared && disagreement(vendor, model);
    if (found) disagreements.add(found);
    return familyFacts(vendor, model);
  };
  const server = createServer(async (request, response) => {
    const pieces = await request.toArray().catch(() => undefined);
    if (!pieces) return;
    const call = new Call(request, response, Buffer.concat(pieces).toString());
    all.push(call);
    const path = decodeURIComponent(request.url.split("?")[0]);
    const inPath = /\/models?\/(.+)(?::streamGenerateContent|\/converse(?:-stream)?)$/.exec(path)?.[1];
    const endpoint = endpoints.get(path) ?? endpoints.get(inPath ?? call.body?.model);
    const refusal = endpoint && !endpoint.acceptsAnything && refusalOf(call, endpoint.findFacts ?? checkedFacts);
    if (refusal) {
      endpoint.refused.push(Object.assign(call, { rule: refusal.rule }));
      call.reply(refusal.status, refusal.body);
    } else if (endpoint) await endpoint.take(call);
    else call.reply(404, { error: { message: `Nothing is scripted for ${path}.` } });
  });
  server.keepAliveTimeout = 0;
  await new Promise((resolve) => server.listen({ port: 0, host: "127.0.0.1", backlog: 2048 }, resolve));

  let made = 0;
  const on = (name, ...scripts) => endpoints.set(name, new Endpoint(name, scripts)).get(name);
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    all,
    /** Scripts a model by its name, or a path. */
    on,
    /** Scripts a model of a new name. */
    model: (...scripts) => on(`m${++made}`, ...scripts),
    /** Fails if a model was judged by facts that are not the catalogues'. */
    async close() {
      server.closeAllConnections();
      await new Promise((resolve) => server.close(resolve));
      if (disagreements.size > 0) throw new Error([...disagreements].join("\n"));
    },
  };
}
