import { expect, test } from "vitest";
import { read } from "../support/operator.ts";
import { KEY } from "../support/weir.ts";
import { callsTools, chat, refuses, says, stallsAfter } from "../support/wire.ts";
import { answers, delivered, describeSince, expectWhole, LARGE, sent, useUpgrade } from "./upgrade.ts";

const IDS = ["titled", "large", "refused", "approved", "declined"];

describeSince("3788960", "conversations", (release) => {
  const weir = useUpgrade(release, {
    async store() {
      await say("titled", "Hi");
      await weir.json("PATCH", "/v1/conversations/titled", { title: "Its ówn title" });
      await say("large", LARGE);
      await say("refused", "Hi");
      await say("refused", "Bad", refuses(400, "No.", {}, { code: "content_filter" }));
      for (const id of ["approved", "declined"]) await askApproval(id);
      for (const id of IDS) before[id] = await weir.conversation(id);
      await delivered(weir);
      before.list = await read(weir, "/v1/conversations");
    },
  });
  const before = {};
  const tools = {};

  /** Takes a turn, and returns the messages that the model got. */
  async function say(conversation, prompt, script = says("Fine")) {
    const model = weir.model(script);
    await weir.run({ model: model.priced, conversation, prompt });
    return sent(model.calls[0]);
  }

  async function askApproval(name) {
    tools[name] = weir.provider.on(`/tool/${name}`, answers("did it"));
    const model = weir.model(callsTools(["asks", { name, times: 3 }])).priced;
    await weir.run({ model, conversation: name, server_tools: ["asks"] });
  }

  async function answer(conversation, fields) {
    const model = weir.model(says("Done"));
    const { body } = await weir.json("POST", "/v1/runs", {
      model: model.priced,
      conversation,
      stream: false,
      ...fields,
    });
    expect(body).toMatchObject({ status: "completed", approvals: [] });
    return sent(model.calls[0]).at(-1);
  }

  test("the list has the same entries in the same order", async () => {
    expect(before.list.data).toHaveLength(IDS.length);
    expect(before.list.data).toContainEqual(expect.objectContaining({ id: "titled", title: "Its ówn title" }));
    expectWhole(await read(weir, "/v1/conversations"), before.list);
  });

  test.each(IDS)("the conversation %s opens whole", async (id) => {
    expectWhole(await weir.conversation(id), before[id]);
  });

  test("a title that was set outlasts a new turn", async () => {
    expect(await say("titled", "More")).toEqual(["Hi", "Fine", "More"]);
    expect(await weir.conversation("titled")).toMatchObject({ title: "Its ówn title", total_cost: "0.00014" });
  });

  test("a message of several rows reaches the model whole", async () => {
    const [first, ...rest] = await say("large", "More");
    expect([first === LARGE, rest]).toEqual([true, ["Fine", "More"]]);
  });

  test("a refused turn is still not sent", async () => {
    expect(before.refused.messages[2].content).toBe("Bad");
    expect(await say("refused", "Never mind")).toEqual(["Hi", "Fine", "Never mind"]);
  });

  test("a waiting call runs as it was stored, once it is approved", async () => {
    expect(before.approved.approvals).toMatchObject([{ tool_call_id: "c0", name: "asks" }]);
    expect(await answer("approved", { approvals: { c0: true } })).toBe("did it");
    expect(tools.approved.calls.map(({ body }) => body.input)).toEqual([{ name: "approved", times: 3 }]);
  });

  test("a waiting call that is declined does not run", async () => {
    const result = await answer("declined", { approvals: { c0: false }, approval_reasons: { c0: "Too dear" } });
    expect([result, tools.declined.calls]).toEqual([expect.stringMatching(/declined.*Too dear/), []]);
  });

  test("the released client follows, renames and lists them", async () => {
    const { WeirClient } = await import(release.client);
    const client = new WeirClient({ url: weir.runtime.url, key: KEY });
    const model = weir.model(stallsAfter("Seen"));
    await weir.start({ model: model.priced, conversation: "refused", prompt: "Watched" });
    const chunks = [];
    for await (const chunk of client.watchConversation("refused")) {
      chunks.push(chunk);
      if (chunk.type === "text_delta") await model.calls[0].end(chat.end());
      if (chunk.type === "done") break;
    }
    expect(chunks[0]).toMatchObject({ type: "start", input: [{ content: "Watched" }] });
    expect(chunks.at(-1).message.content).toBe("Seen");
    const entry = { id: "refused", title: "Renamed" };
    expect(await client.renameConversation(entry.id, entry.title)).toMatchObject(entry);
    await expect
      .poll(async () => (await client.listConversations()).data)
      .toContainEqual(expect.objectContaining(entry));
  });
});
