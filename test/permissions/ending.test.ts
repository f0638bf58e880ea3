import { connect } from "node:net";
import { describe, expect, test } from "vitest";
import { userPath, withNewKey } from "../support/operator.ts";
import { useWeir } from "../support/weir.ts";
import { chat, says, stallsAfter } from "../support/wire.ts";

const weir = useWeir();

/** Resolves once a stream has ended, in whatever way. */
const endOf = (response) => response.text().catch(() => undefined);

describe.concurrent("a stream ends when its credential", () => {
  const ENDINGS = {
    expires: async (user) => [await weir.token({ user, expires_in: 4 }), () => undefined],
    "is a revoked token": async (user) => [
      await weir.token({ user }),
      () => weir.json("PATCH", userPath(user), { revoke_tokens: true }),
    ],
    "is a revoked key": async (user) => {
      const key = await withNewKey(weir, { user });
      return [key, () => weir.json("DELETE", `/v1/keys/${key.made.id}`)];
    },
  };

  test.for(Object.keys(ENDINGS))("%s, and the run goes on", async (ending, { expect }) => {
    const model = weir.model(stallsAfter("a"));
    const owner = weir.as(ending);
    const run = await owner.start({ model: model.priced, conversation: "c" });
    await run.until("text_delta");
    const [caller, end] = await ENDINGS[ending](ending);
    const streams = await Promise.all(
      [`/v1/runs/${run.id}/stream`, "/v1/conversations/c/stream"].map((path) => caller.fetch("GET", path)),
    );
    expect(streams.map(({ status }) => status)).toEqual([200, 200]);
    await end();
    await Promise.all(streams.map(endOf));
    await model.calls[0].end(chat.end());
    expect((await run.last()).type).toBe("done");
  });
});

test("a queued run of a revoked key does not start", async () => {
  const [first, second] = [weir.model(stallsAfter("a")), weir.model(says("b"))];
  const key = await withNewKey(weir, { user: "ada" });
  await (await weir.as("ada").start({ model: first.priced, conversation: "q" })).until("text_delta");
  const queued = await key.run({ model: second.target, conversation: "q", if_busy: "queue", background: true });
  await weir.json("DELETE", `/v1/keys/${key.made.id}`);
  await first.calls[0].end(chat.end());
  const last = await (await weir.as("ada").watch(queued.id)).last();
  expect([last.error.code, second.calls]).toEqual(["forbidden", []]);
});

test("one user's uploads that send nothing leave room for another user", async ({ onTestFinished }) => {
  const [eve, ada] = await Promise.all(["eve", "bob"].map((user) => weir.token({ user })));
  const head = `POST /v1/runs HTTP/1.1\r\nhost: weir\r\nauthorization: Bearer ${eve.key}\r\ncontent-length: ${16 * 1024 * 1024}\r\n\r\n`;
  const sockets = Array.from({ length: 6 }, () => connect(Number(new URL(weir.runtime.url).port), "127.0.0.1"));
  onTestFinished(() => {
    for (const socket of sockets) socket.destroy();
  });
  await Promise.all(sockets.map((socket) => new Promise((resolve) => socket.write(head, resolve))));
  // Her own share is full, which shows that the uploads have been counted.
  const large = { model: weir.model(says("x")).target, prompt: "word ".repeat(60_000) };
  await expect.poll(async () => (await eve.create(large)).status).toBe(503);
  expect((await ada.create(large)).status).toBe(200);
});
