import { createHash, createHmac, generateKeyPairSync, verify } from "node:crypto";
import { SignatureV4 } from "@smithy/signature-v4";
import { describe, expect, onTestFinished, test } from "vitest";
import { loadConfig } from "../../../src/config/config.ts";
import { startProvider } from "../../support/provider.ts";
import { useWeir } from "../../support/weir.ts";
import { bedrock, chat, google, refuses, says } from "../../support/wire.ts";
import { exchange, VENDOR_KEYS } from "../sent.ts";

const { privateKey, publicKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });
const EMAIL = "weir@project.iam.gserviceaccount.com";
const VERTEX_PATH = "/aiplatform/v1/projects/p/locations/global/publishers/google";
const ACCOUNTS = ["cached", "brief", "revoked", "refused", "keyless"];
const AWS = { accessKeyId: "AKIDEXAMPLE", secretAccessKey: "secret/key+EXAMPLE", sessionToken: "session/token==" };
const VENDORS = {
  groq: "https://api.groq.com/openai/v1",
  deepseek: "https://api.deepseek.com/v1",
  mistral: "https://api.mistral.ai/v1",
  xai: "https://api.x.ai/v1",
};

function keyFile(url, account) {
  const private_key = account === "keyless" ? "none" : privateKey.export({ type: "pkcs8", format: "pem" });
  return JSON.stringify({ client_email: EMAIL, private_key, token_uri: `${url}/token/${account}` }, null, 2);
}

const each = (names, entry) => Object.fromEntries(names.map(entry));

const weir = useWeir((url) => ({
  env: {
    AWS_ACCESS_KEY_ID: AWS.accessKeyId,
    AWS_SECRET_ACCESS_KEY: AWS.secretAccessKey,
    AWS_SESSION_TOKEN: AWS.sessionToken,
    AZURE_API_KEY: "azure-secret",
    ...VENDOR_KEYS,
    ...each(ACCOUNTS, (name) => [`ACCOUNT_${name}`, keyFile(url, name)]),
  },
  config: {
    providers: {
      signed: { format: "bedrock", base_url: url, region: "eu-west-3" },
      azure: {
        format: "openai-chat",
        base_url: `${url}/openai/deployments/chat?api-version=2024-10-21`,
        api_key_env: "AZURE_API_KEY",
        auth_header: "api-key",
      },
      ...each(ACCOUNTS, (name) => [
        name,
        { format: "google", base_url: url + VERTEX_PATH, api_key_env: `ACCOUNT_${name}` },
      ]),
    },
  },
}));

const credentialsIn = ({ headers }) =>
  Object.fromEntries(Object.entries(headers).filter(([name]) => /^authorization$|api-key|^anthropic/.test(name)));
const bearer = (key) => ({ authorization: `Bearer ${key}` });

test.each([
  ["openai", "/v1/chat/completions", bearer("sk-openai-secret")],
  ["openai-responses", "/v1/responses", bearer("sk-openai-secret")],
  ["openai-completions", "/v1/completions", bearer("sk-openai-secret")],
  ["openrouter", "/v1/chat/completions", bearer("sk-openrouter-secret")],
  ["google", "/v1/models/a%3Ab:streamGenerateContent?alt=sse", { "x-goog-api-key": "google-secret" }],
  ["anthropic", "/v1/messages", { "x-api-key": "sk-anthropic-secret", "anthropic-version": "2023-06-01" }],
  ["bedrock", "/model/a%3Ab/converse-stream", bearer("bedrock-secret")],
  ["ollama", "/api/chat", {}],
  ["azure", "/openai/deployments/chat/chat/completions?api-version=2024-10-21", { "api-key": "azure-secret" }],
  ...Object.keys(VENDORS).map((name) => [name, "/v1/chat/completions", bearer(`${name}-secret`)]),
])("%s is called at %s with its own key alone", async (provider, url, headers) => {
  const { run, call } = await exchange(weir, provider, { model: "a:b" });
  expect(run).toMatchObject({ status: "completed", provider });
  expect(call.url).toBe(url);
  expect(credentialsIn(call)).toEqual(headers);
});

describe("the vendors of the table", () => {
  test.each(Object.entries(VENDORS))("%s needs no configuration", (name, base_url) => {
    expect(loadConfig({}).providers.get(name)).toMatchObject({ base_url, catalog: name });
  });

  test.each([
    ["groq", { max_completion_tokens: 9, stream_options: { include_usage: true } }],
    ["xai", { max_completion_tokens: 9, stream_options: { include_usage: true } }],
    ["deepseek", { max_tokens: 9, stream_options: { include_usage: true } }],
    ["mistral", { max_tokens: 9 }],
  ])("%s gets only fields that it takes", async (name, fields) => {
    const { body } = await exchange(weir, name, { model: "m", max_tokens: 9 });
    expect(body).toEqual({ model: "m", stream: true, messages: [{ role: "user", content: "Hi" }], ...fields });
  });

  test("DeepSeek gets a schema in its prompt, with JSON mode", async () => {
    const { run, body } = await exchange(weir, "deepseek", { response_schema: { type: "object" } });
    expect(body.response_format).toEqual({ type: "json_object" });
    expect(body.messages[0].content).toContain('{"type":"object"}');
    expect(run.output).toEqual({});
  });
});

class Sha256 {
  constructor(secret) {
    this.hash = secret ? createHmac("sha256", secret) : createHash("sha256");
  }
  update(bytes) {
    this.hash.update(bytes);
  }
  async digest() {
    return this.hash.digest();
  }
}

test.each([
  "us.anthropic.claude-sonnet-4-5-20250929-v1:0",
  "arn:aws:bedrock:eu-west-3:123456789012:application-inference-profile/abc",
  "odd (name)*!~+%20ไ",
])("the SigV4 signature for %s is the one that AWS's signer makes", async (model) => {
  const { run, call } = await exchange(weir, "signed", { model, prompt: "Hi ไ🙂", script: says("Hi", bedrock) });
  expect(run.status).toBe("completed");
  const { authorization, host, "x-amz-date": stamp } = call.headers;
  const signingDate = new Date(stamp.replace(/(....)(..)(..T..)(..)(..Z)/, "$1-$2-$3:$4:$5"));
  expect(Math.abs(signingDate - Date.now())).toBeLessThan(300_000);

  const signer = new SignatureV4({
    credentials: AWS,
    region: "eu-west-3",
    service: "bedrock",
    sha256: Sha256,
    applyChecksum: false,
  });
  const request = {
    method: "POST",
    protocol: "http:",
    hostname: host,
    path: call.url,
    headers: { host },
    body: call.text,
  };
  const { headers } = await signer.sign(request, { signingDate });
  expect(authorization).toBe(headers.authorization);
  expect(call.headers["x-amz-security-token"]).toBe(AWS.sessionToken);
});

test.each([
  [{}, "us-east-1"],
  [{ AWS_REGION: "eu-west-1" }, "eu-west-1"],
  [{ AWS_REGION: "eu-west-1", WEIR_CONFIG: { providers: { bedrock: { region: "ap-south-1" } } } }, "ap-south-1"],
])("with %j Bedrock's region is %s", (env, region) => {
  const base_url = `https://bedrock-runtime.${region}.amazonaws.com`;
  expect(loadConfig(env).providers.get("bedrock")).toMatchObject({ region, base_url });
});

describe("Vertex AI with a service account", () => {
  function tokenService(account, expires_in = 3600) {
    const service = weir.provider.on(`/token/${account}`, (call) =>
      call.reply(200, { access_token: `ya29.token${service.calls.length}`, expires_in }),
    );
    return service;
  }
  const ask = (account, script = says("Hi", google)) => exchange(weir, account, { model: "gemini-3-flash", script });

  test("trades a signed assertion for a token, once", async () => {
    const service = tokenService("cached");
    for (const { run, call } of [await ask("cached"), await ask("cached")]) {
      expect(run.status).toBe("completed");
      expect(call.url).toBe(`${VERTEX_PATH}/models/gemini-3-flash:streamGenerateContent?alt=sse`);
      expect(credentialsIn(call)).toEqual(bearer("ya29.token1"));
    }
    expect(service.calls).toHaveLength(1);

    const form = new URLSearchParams(service.calls[0].text);
    expect(form.get("grant_type")).toBe("urn:ietf:params:oauth:grant-type:jwt-bearer");
    const [head, payload, signature] = form.get("assertion").split(".");
    const bytes = (part) => Buffer.from(part, "base64url");
    expect(verify("sha256", Buffer.from(`${head}.${payload}`), publicKey, bytes(signature))).toBe(true);
    expect(JSON.parse(bytes(head)).alg).toBe("RS256");
    const claims = JSON.parse(bytes(payload));
    expect(claims).toMatchObject({
      iss: EMAIL,
      aud: `${weir.provider.url}/token/cached`,
      scope: "https://www.googleapis.com/auth/cloud-platform",
      exp: claims.iat + 3600,
    });
  });

  test("renews a token that is about to expire", async () => {
    tokenService("brief", 30);
    await ask("brief");
    expect(credentialsIn((await ask("brief")).call)).toEqual(bearer("ya29.token2"));
  });

  test("masks a refused token, and does not send it again", async () => {
    tokenService("revoked");
    const { run } = await ask("revoked", refuses(401, "ya29.token1 was revoked."));
    expect(run.error).toMatchObject({ code: "provider_auth", message: "[redacted] was revoked." });
    expect(credentialsIn((await ask("revoked")).call)).toEqual(bearer("ya29.token2"));
  });

  test.each([
    ["refused", "Invalid JWT Signature."],
    ["keyless", "private_key"],
  ])("says why a %s account fails, and calls no model", async (account, words) => {
    weir.provider.on("/token/refused", (call) => call.reply(400, { error_description: "Invalid JWT Signature." }));
    const { run, calls } = await ask(account);
    expect(run.error).toMatchObject({ code: "provider_auth", message: expect.stringContaining(words) });
    expect(calls).toEqual([]);
  });
});

describe("a redirect", () => {
  const redirects = (status, location) => (call) => call.reply(status, "", { location });

  test.each([301, 302, 303, 307, 308])("%i to another origin is not followed", async (status) => {
    const elsewhere = await startProvider();
    onTestFinished(() => elsewhere.close());
    for (const provider of ["openai", "anthropic", "google", "azure", "signed"]) {
      const { run } = await exchange(weir, provider, {
        model: "moved",
        script: redirects(status, `${elsewhere.url}/v1`),
      });
      expect(run.error).toMatchObject({ code: "provider_error", retryable: false, provider_status: status });
      expect(run.error.message).toContain("base_url");
    }
    expect(elsewhere.all).toEqual([]);
  });

  test("within the origin is followed, with the body and the key", async () => {
    const moved = weir.provider.on("/v2/chat", says("Here.", chat));
    const { run, call } = await exchange(weir, "openai", { script: redirects(308, "/v2/chat") });
    expect(run.message.content).toBe("Here.");
    expect(moved.calls[0]).toMatchObject({ text: call.text, headers: bearer("sk-openai-secret") });
  });

  test("in a circle ends", async () => {
    const { run, calls } = await exchange(weir, "openai", { script: redirects(307, "/v1/chat/completions") });
    expect(run.error.provider_status).toBe(307);
    expect(calls).toHaveLength(4);
  });
});
