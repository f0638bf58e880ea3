import { afterAll, beforeAll, inject, onTestFinished } from "vitest";
import { startProvider } from "./provider.ts";
import { Runtime } from "./runtime.ts";
import { ChunkStream } from "./stream.ts";

export const KEY = "server-key-0123456789";
export const PRICES = { input_price_per_million: "2", output_price_per_million: "10" };

const SECRETS = {
  WEIR_API_KEYS: KEY,
  OPENAI_API_KEY: "sk-openai-secret",
  OPENROUTER_API_KEY: "sk-openrouter-secret",
  GOOGLE_API_KEY: "google-secret",
  ANTHROPIC_API_KEY: "sk-anthropic-secret",
  AWS_BEARER_TOKEN_BEDROCK: "bedrock-secret",
};
const VERSIONED = [
  "openai",
  "openai-responses",
  "openai-completions",
  "openrouter",
  "google",
  "anthropic",
  "groq",
  "deepseek",
  "mistral",
  "xai",
];

/** Every built-in provider, and the price catalogue, pointed at the scripted one. */
function loopbackConfig(url, config) {
  const providers = { bedrock: { base_url: url }, ollama: { base_url: url } };
  for (const name of VERSIONED) providers[name] = { base_url: `${url}/v1` };
  for (const [name, entry] of Object.entries(config.providers ?? {}))
    providers[name] = { ...providers[name], ...entry };
  return { ...config, providers, pricing: { models_dev_url: `${url}/api.json`, ...config.pricing } };
}

/** The routes, as one caller. */
class Client {
  constructor(runtime, headers) {
    this.runtime = runtime;
    this.headers = headers;
  }

  as(user) {
    return new Client(this.runtime, { ...this.headers, "weir-user": user });
  }

  withKey(key) {
    return new Client(this.runtime, { authorization: `Bearer ${key}` });
  }

  fetch(method, path, body, headers) {
    const raw = body === undefined || typeof body === "string" || body instanceof Uint8Array;
    return fetch(this.runtime.url + path, {
      method,
      body: raw ? body : JSON.stringify(body),
      headers: { ...this.headers, ...headers },
    });
  }

  async json(...request) {
    const response = await this.fetch(...request);
    const text = await response.text();
    return { status: response.status, headers: response.headers, body: text ? JSON.parse(text) : undefined };
  }

  async #stream(...request) {
    const response = await this.fetch(...request);
    if (response.status !== 200) throw new Error(`${response.status}: ${await response.text()}`);
    return new ChunkStream(response);
  }

  /** Starts a run and streams it. A request without messages gets a prompt. */
  start(request, headers) {
    return this.#stream("POST", "/v1/runs", withPrompt(request), headers);
  }

  watch(id, query = "", headers = {}) {
    return this.#stream("GET", `/v1/runs/${id}/stream${query}`, undefined, headers);
  }

  create(request) {
    return this.json("POST", "/v1/runs", withPrompt({ stream: false, ...request }));
  }

  /** Runs to the end, and returns the Run. */
  async run(request) {
    const { status, body } = await this.create(request);
    if (!body.id) throw new Error(`${status}: ${JSON.stringify(body)}`);
    return body;
  }

  async get(id) {
    return (await this.json("GET", `/v1/runs/${id}`)).body;
  }

  async conversation(id, query = "") {
    return (await this.json("GET", `/v1/conversations/${id}${query}`)).body;
  }

  /** The same routes, called with a new token. */
  async token(grant) {
    const { body } = await this.json("POST", "/v1/tokens", grant);
    if (!body.token) throw new Error(JSON.stringify(body));
    return Object.assign(this.withKey(body.token), { key: body.token });
  }

  async usage(query = "") {
    return (await this.json("GET", `/v1/usage${query}`)).body;
  }

  async cancel(id) {
    return (await this.json("POST", `/v1/runs/${id}/cancel`)).body;
  }
}

const withPrompt = (request) => (request.messages ? request : { prompt: "Hi", ...request });

/** `options` is `{config, env, worker}`, or a function from the provider's URL to that. */
export async function launch(target, options) {
  const provider = await startProvider();
  const {
    config = {},
    env = {},
    worker = "main",
  } = typeof options === "function" ? await options(provider.url, provider) : options;
  const bindings = Object.entries({
    ...SECRETS,
    PROBE_URL: provider.url,
    WEIR_CONFIG: loopbackConfig(provider.url, config),
    ...env,
  });
  const runtime = new Runtime(
    typeof worker === "string" ? inject("bundles")[worker] : worker,
    Object.fromEntries(bindings.filter(([, value]) => value !== undefined)),
  );
  await runtime.start();
  return Object.assign(target, {
    provider,
    runtime,
    /** Scripts a new model. Its `target` is the name to ask for. */
    model: (...scripts) => target.modelOn("openai", ...scripts),
    modelOn(name, ...scripts) {
      const model = provider.model(...scripts);
      return Object.assign(model, {
        target: `${name}/${model.name}`,
        priced: { name: `${name}/${model.name}`, prices: PRICES },
      });
    },
    stop: () => Promise.all([runtime.stop(), provider.close()]),
  });
}

export const newClient = () => new Client(undefined, { authorization: `Bearer ${KEY}` });

/** A Weir for the tests of one file. */
export function useWeir(options = {}) {
  const weir = newClient();
  beforeAll(() => launch(weir, options).then(() => undefined));
  afterAll(() => weir.stop());
  return weir;
}

/** A Weir for one test. */
export async function ownWeir(options = {}) {
  const weir = await launch(newClient(), options);
  onTestFinished(() => weir.stop());
  return weir;
}
