import { expect, test } from "vitest";
import { WeirClient } from "../../src/client/index.ts";

test.each(["\n<!doctype html>\n", "\n<!doctype html>", '{"ok":true}\n'])(
  "a 200 that is not Weir's is an error: %j",
  async (page) => {
    let calls = 0;
    // The 401 ends a client that would otherwise ask for ever.
    const fetch = async () => new Response(page, { status: ++calls > 20 ? 401 : 200 });
    const weir = new WeirClient({ url: "http://127.0.0.1", key: "key", maxRetries: 2, fetch });
    await expect(weir.attach("r1").final()).rejects.toMatchObject({ code: "connection" });
    await expect(weir.getRun("r1")).rejects.toMatchObject({ code: "connection" });
    expect(calls).toBe(2);
  },
);

test("so is a stream whose lines are not chunks", async () => {
  const fetch = async () => new Response('{"ok":true}\n', { headers: { "content-type": "application/x-ndjson" } });
  const weir = new WeirClient({ url: "http://127.0.0.1", key: "key", fetch });
  await expect(weir.attach("r1").final()).rejects.toThrow("not as Weir does");
});
