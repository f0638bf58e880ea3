import { Webhook } from "standardwebhooks";
import { expect, test } from "vitest";
import { allEvents } from "../support/events.ts";
import { said } from "../support/watcher.ts";
import { anthropic, chat, refuses, responses, says, stallsAfter } from "../support/wire.ts";
import { answers, checkpointed, describeSince, expectWhole, LARGE, retryStored, sent, useUpgrade } from "./upgrade.ts";

const SECRET = `whsec_${Buffer.from("a secret of 32 bytes, or near it").toString("base64")}`;
const LONG_NUMBER = "9223372036854775807";
const messages = [{ role: "user", content: "Hi" }];
const schema = { type: "object", properties: { id: { type: "integer", maximum: "LONG_NUMBER" } } };
const item = { type: "message", id: "msg_1", role: "assistant", content: [] };

/** For each vendor: a body with a field that only forwarding passes on, the start of an answer, and an event's text. */
const FORWARDED = {
  messages: {
    provider: "anthropic",
    wire: anthropic,
    body: {
      messages,
      max_tokens: 99,
      tools: [{ name: "f", input_schema: schema }],
      metadata: { user_id: "as-it-came" },
    },
    opening: [anthropic.start(), anthropic.open(0, { type: "text", text: "" })],
    textOf: (event) => event.delta?.text,
  },
  "chat/completions": {
    provider: "openai",
    wire: chat,
    body: {
      messages,
      tools: [{ type: "function", function: { name: "f", parameters: schema } }],
      safety_identifier: "as-it-came",
    },
    opening: [],
    textOf: (event) => event.choices?.[0]?.delta.content,
  },
  responses: {
    provider: "openai-responses",
    wire: responses,
    body: {
      input: "Hi",
      tools: [{ type: "function", name: "f", parameters: schema }],
      safety_identifier: "as-it-came",
    },
    opening: [
      responses.event("response.created", { response: {} }),
      responses.event("response.output_item.added", { output_index: 9, item }),
    ],
    textOf: (event) => (event.type === "response.output_text.delta" ? event.delta : undefined),
  },
};

/** Killed in mid-answer, a run is continued. Killed before it, its body is forwarded again. */
const CASES = Object.keys(FORWARDED).flatMap((route) => ["during", "before"].map((moment) => [route, moment]));

describeSince("3788960", "runs in flight at a kill", (release) => {
  const weir = useUpgrade(release, {
    options(url, provider) {
      flying.refusing = provider.on("/webhook", (call) =>
        (call.body.run.id === "hooked" ? refuses(503) : answers({}))(call),
      );
      return {
        env: { HOOK_SECRET: SECRET },
        config: { webhooks: [{ url: `${url}/webhook`, secret_env: "HOOK_SECRET" }] },
      };
    },
    async store() {
      await Promise.all([...CASES.map((each) => startForwarded(...each)), startLarge(), startQueue()]);
      await checkpointed(
        weir,
        [...Object.keys(FORWARDED), "large", "queue"].map((name) => `Kept-${name}`),
      );
      flying.hooked = await weir.run({ id: "hooked", model: weir.model(says("Told")).priced });
      await retryStored(weir);
    },
    meanwhile() {
      flying.receiver = weir.provider.on("/webhook", answers({}));
    },
  });
  const flying = {};

  async function startForwarded(route, moment) {
    const { provider, wire, body, opening } = FORWARDED[route];
    const kept = `Kept-${route} `;
    const model = weir.modelOn(
      provider,
      (call) => moment === "during" && call.write(opening, wire.text(kept)),
      (call) => call.end(opening, wire.text(`${kept}and on.`), wire.end()),
    );
    const id = `forwarded-${model.name}`;
    const fields = { id, recovery: "continue", cancel_after_disconnect_ms: 600_000 };
    const json = JSON.stringify({ ...body, model: model.priced, stream: true, weir: fields });
    const create = () => weir.fetch("POST", `/v1/${route}`, json.replace('"LONG_NUMBER"', LONG_NUMBER));
    // The kill fails a request that still waits for its headers.
    flying[[route, moment]] = { id, model, create, first: create().catch(() => undefined) };
    await model.call();
  }

  async function startLarge() {
    flying.large = weir.model(stallsAfter("Kept-large "), says("Kept-large and on."));
    await weir.start({ id: "large", model: flying.large.priced, prompt: LARGE, recovery: "continue" });
  }

  async function startQueue() {
    flying.queue = weir.model(stallsAfter("Kept-queue"), (call) => says(`re ${sent(call).at(-1)}`)(call));
    for (const prompt of ["0", "1", "2"])
      await weir.start({
        id: `queued-${prompt}`,
        model: flying.queue.priced,
        conversation: "queue",
        prompt,
        if_busy: "queue",
      });
    expect((await weir.conversation("queue")).queued_run_ids).toEqual(["queued-1", "queued-2"]);
  }

  test.each(CASES)(
    "a run forwarded on /v1/%s and killed %s its answer is finished, with every digit",
    async (route, moment) => {
      const { id, model, create } = flying[[route, moment]];
      const events = await allEvents(create());
      expect(events.map(FORWARDED[route].textOf).join("")).toBe(`Kept-${route} and on.`);
      expect(await weir.get(id)).toMatchObject({
        status: "completed",
        message: { content: `Kept-${route} and on.` },
        attempts: [{ error: { code: "interrupted" } }, {}],
      });
      const [first, second] = model.calls;
      expect(first.text).toContain("as-it-came");
      expect(second.text).toContain(`"maximum":${LONG_NUMBER}`);
      if (moment === "before") expect(second.body).toEqual(first.body);
      else expect(second.text).toContain(`Kept-${route}`);
    },
  );

  test("a large prompt is sent again whole", async () => {
    expect(await (await weir.watch("large")).last()).toMatchObject({
      type: "done",
      message: { content: "Kept-large and on." },
    });
    const [prompt, partial] = sent(flying.large.calls[1]);
    expect([prompt === LARGE, partial]).toEqual([true, expect.stringContaining("Kept-large")]);
  });

  test("queued runs take their turns behind the run that died", async () => {
    // Asking wakes each run, which its alarm would do ten seconds later.
    const ends = await Promise.all([0, 1, 2].map(async (n) => (await weir.watch(`queued-${n}`)).last()));
    expect(ends.map(({ type }) => type)).toEqual(["error", "done", "done"]);
    expect(sent(flying.queue.calls[2])).toEqual(["0", "Kept-queue", "1", "re 1", "2"]);
    const conversation = await weir.conversation("queue");
    expect(conversation).toMatchObject({ active_run_id: null, queued_run_ids: [] });
    expect(conversation.messages.map(said).slice(-2)).toEqual(["user: 2", "assistant: re 2"]);
  });

  test("an undelivered webhook comes signed, under the id that it had", async () => {
    await weir.get("hooked");
    const delivery = () => flying.receiver.calls.find(({ body }) => body.run.id === "hooked");
    await expect.poll(delivery).toBeDefined();
    const { text, headers } = delivery();
    const [refused] = flying.refusing.calls;
    expect(refused.body).toMatchObject({ type: "run.ended", run: flying.hooked });
    expectWhole(new Webhook(SECRET).verify(text, headers), refused.body);
    expect(headers["webhook-id"]).toBe(refused.headers["webhook-id"]);
  });
});
