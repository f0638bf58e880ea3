import { expect, test } from "vitest";
import { filesWith, read, tablesWith, userPath } from "../support/operator.ts";
import { says, stallsAfter } from "../support/wire.ts";
import { answers, describeSince, eventually, useUpgrade } from "./upgrade.ts";

const NAME = "ada-lovelace-1815";
const WORDS = "HER-OWN-WORDS";

describeSince("3788960", "an erasure under way at a kill", (release) => {
  const weir = useUpgrade(release, {
    options(_, provider) {
      for (const gate of ["/db/before", "/db/after", "/closing"]) provider.on(gate, answers({}));
      return { env: { GATE_DB: "1", GATE_CLOSE: "1" } };
    },
    async store() {
      const ada = weir.as(NAME);
      const model = weir.model(says(WORDS)).priced;
      before.token = await weir.token({ user: NAME });
      await ada.run({ model, prompt: WORDS, conversation: "chat", keep_request: true });
      await weir.as("bob").run({ model: weir.model(says("Kept")).priced, conversation: "chat" });
      const open = await ada.start({ model: weir.model(stallsAfter(WORDS)).target, conversation: "chat" });
      await open.until("text_delta");
      await eventually(async () => expect((await read(weir, "/v1/admin/runs")).data).toHaveLength(3));

      // D1 and the conversation stop answering, so the erasure gets no further than its cancel.
      const gates = ["/db/before", "/closing"].map((gate) => weir.provider.on(gate));
      await weir.fetch("DELETE", userPath(NAME));
      await Promise.all(gates.map((gate) => gate.call()));
    },
    meanwhile() {
      before.files = filesWith(weir, WORDS);
      weir.runtime.bindings = { ...weir.runtime.bindings, GATE_DB: "", GATE_CLOSE: "" };
    },
  });
  const before = {};

  test("is finished: no file has the user's words, no table the name, and the money is kept", async () => {
    expect(before.files.join()).toMatch(/RunObject/);
    expect(before.files.join()).toMatch(/ConversationObject/);
    expect((await before.token.json("GET", "/v1/usage")).status).toBe(401);
    await expect.poll(() => read(weir, userPath(NAME))).toMatchObject({ erasing: false });
    await expect.poll(() => filesWith(weir, WORDS)).toEqual([]);
    await expect.poll(() => tablesWith(weir, NAME)).toEqual([]);
    await expect
      .poll(async () => (await read(weir, "/v1/admin/usage?group_by=user")).data)
      .toMatchObject([
        { user: "bob", runs: 1, total_cost: "0.00007" },
        { user: null, runs: 2, total_cost: "0.00007" },
      ]);
    expect((await weir.as("bob").conversation("chat")).messages).toMatchObject([
      { content: "Hi" },
      { content: "Kept" },
    ]);
  });
});
