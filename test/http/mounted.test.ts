import { expect, test } from "vitest";
import { useWeir } from "../support/weir.ts";

const weir = useWeir({ worker: "mounted", config: { cors_origins: ["*"] } });
const allowedOrigin = async (method, path) =>
  (await weir.fetch(method, path, undefined, { origin: "https://a.example" })).headers.get(
    "access-control-allow-origin",
  );

test("mounted, an unknown route of the API gets Weir's error", async () => {
  expect(await weir.json("POST", "/ai/v1/nope", {})).toMatchObject({
    status: 404,
    body: { error: { code: "not_found", message: 'There is no route POST "/ai/v1/nope".' } },
  });
});

test("Weir's CORS covers its own routes, and not the host's beside them", async () => {
  for (const method of ["GET", "OPTIONS"]) {
    for (const path of ["v1/usage", "health", "openapi.json"])
      expect(await allowedOrigin(method, `/ai/${path}`)).toBe("*");
    expect(await allowedOrigin(method, "/ai/mine")).toBeNull();
    expect(await (await weir.fetch(method, "/ai/mine")).text()).toBe("Mine");
  }
});
