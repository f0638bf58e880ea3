import { Validator } from "@cfworker/json-schema";
import { expect, test, vi } from "vitest";
import { createApp } from "../../src/http/app.ts";
import { PROTOCOLS } from "../../src/protocols/protocols.ts";
import { useWeir } from "../support/weir.ts";
import { callsTools, chat, cutsAfter, data, refuses, says, stallsAfter } from "../support/wire.ts";

vi.mock("cloudflare:workers", () => ({ DurableObject: class {} }));

const weir = useWeir({ worker: "tools" });
const load = async () => (await fetch(`${weir.runtime.url}/openapi.json`)).json();
const problems = ({ components }, schema, value) =>
  new Validator(structuredClone({ ...schema, components }), "2020-12").validate(value).errors;

test("the document has every route, and no other", async () => {
  const { paths, servers } = await load();
  const documented = Object.entries(paths).flatMap(([path, methods]) =>
    Object.keys(methods).map((method) => `${method.toUpperCase()} ${path}`),
  );
  const served = createApp({ protocols: PROTOCOLS }).routes.filter(
    ({ method, path }) => method !== "ALL" && /^\/(?:v1|health)/.test(path),
  );
  expect(documented.sort()).toEqual(
    served.map(({ method, path }) => `${method} ${path.replace(/:(\w+)(?:\{.*\})?/g, "{$1}")}`).sort(),
  );
  expect(servers).toEqual([{ url: weir.runtime.url }]);
});

test("every schema that the document names is in it", async () => {
  const document = await load();
  const named = [...JSON.stringify(document).matchAll(/"#\/components\/schemas\/(\w+)"/g)].map(([, name]) => name);
  expect(named.length).toBeGreaterThan(50);
  expect(named.filter((name) => !document.components.schemas[name])).toEqual([]);
});

test("real requests and responses match it, and wrong ones do not", async () => {
  const document = await load();
  weir.provider.on("/tool/x", (call) => call.reply(200, "1"));
  const busy = weir.model(refuses(500), callsTools(["probe", { name: "x" }]), (call) =>
    call.end(data({ odd: 1 }), chat.delta({ reasoning_content: "r" }), chat.text("{}"), chat.end()),
  );
  const run = { prompt: "Hi", stream: false };
  const plain = weir.model(says("x")).target;
  const calls = [
    [
      "post",
      "/v1/runs",
      200,
      {
        ...run,
        id: "a",
        model: busy.priced,
        server_tools: ["probe"],
        conversation: "a",
        include_raw: true,
        response_schema: {},
      },
    ],
    ["post", "/v1/runs", 502, { ...run, id: "b", model: weir.model(cutsAfter("x")).target }],
    ["post", "/v1/runs", 202, { ...run, id: "c", model: weir.model(stallsAfter("x")).target, background: true }],
    ["post", "/v1/runs/{c}/cancel", 200],
    ["post", "/v1/runs/{d}/cancel", 202],
    ["get", "/v1/runs/{a}", 200],
    ["get", "/v1/runs/{e}", 404],
    ["get", "/v1/runs", 200],
    ["get", "/v1/conversations/{a}", 200],
    ["get", "/v1/prices/{demo}/{echo}", 200],
    ["post", "/v1/tokens", 200, { user: "ada", budget: { limit: 1, period: "day" } }],
    ["get", "/v1/usage", 200],
    ["post", "/v1/chat/completions", 200, { model: plain, messages: [{ role: "user", content: "Hi" }] }],
    ["post", "/v1/completions", 400, { model: plain, prompt: "Hi", n: 2 }],
    ["get", "/v1/models", 200],
    ["get", "/v1/models/{demo%2Fecho}", 200],
    ["get", "/v1/models/{none}", 404],
    ["post", "/v1/keys", 201, { user: "ada", name: "Editor", system: "Be brief." }],
    ["get", "/v1/keys", 200],
    ["patch", "/v1/admin/users/{ada}", 200, { blocked: true }],
    ["get", "/v1/admin/users", 200],
    ["get", "/v1/admin/runs", 200],
    ["get", "/v1/admin/usage", 200],
    ["delete", "/v1/admin/users/{ada}", 202],
    ["get", "/health", 200],
  ];
  const blank = (path) => path.replace(/\{[\w%]+\}/g, "{}");
  for (const [method, path, status, body] of calls) {
    const operation = Object.entries(document.paths).find(([each]) => blank(each) === blank(path))[1][method];
    const schemaOf = ({ content }) => content["application/json"].schema;
    // These lists are fed a second after the runs.
    if (path === "/v1/admin/runs")
      await expect.poll(async () => (await weir.json("GET", path)).body.data).not.toEqual([]);
    const answer = await weir.json(method.toUpperCase(), path.replace(/[{}]/g, ""), body);
    expect(
      [
        answer.status,
        problems(document, schemaOf(operation.responses[status] ?? operation.responses.default), answer.body),
      ],
      path,
    ).toEqual([status, []]);
    if (body) expect(problems(document, schemaOf(operation.requestBody), body), path).toEqual([]);
  }

  const named = (name) => ({ $ref: `#/components/schemas/${name}` });
  const chunks = (await Promise.all(["a", "b", "c"].map(async (id) => (await weir.watch(id)).all()))).flat();
  expect(chunks.flatMap((chunk) => problems(document, named("Chunk"), chunk))).toEqual([]);
  expect(new Set(chunks.map((chunk) => chunk.type)).size).toBe(12);
  expect(problems(document, named("Chunk"), { ...chunks[0], run_id: 1 })).not.toEqual([]);
  expect(problems(document, named("RunRequest"), { promt: "x" })).not.toEqual([]);
  for (const name of ["ChatCompletionRequest", "CompletionRequest"]) {
    expect(Object.keys(document.components.schemas[name].properties)).toEqual(
      expect.arrayContaining(["model", "temperature", "max_cost", "stream_options"]),
    );
  }
});
