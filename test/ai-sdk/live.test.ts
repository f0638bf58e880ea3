import { describe, expect, onTestFinished, test, vi } from "vitest";
import { useWeir } from "../support/weir.ts";
import { callsTools, chat, neverAnswers, refuses, says, stallsAfter } from "../support/wire.ts";
import { callsIn, chatOn, SDKS, sent, statesIn } from "./pages.ts";

const weir = useWeir({ worker: "tools" });
let tools = 0;

/** A tool of the test's own, with the call that asks for it. */
function gated(script = (call) => call.reply(200, '"ran"')) {
  const name = `t${++tools}`;
  return Object.assign(weir.provider.on(`/tool/${name}`, script), { asked: ["asks", { name }] });
}

const answer = (page, n, approved, reason) =>
  page.addToolApprovalResponse({ id: callsIn(page)[n].approval.id, approved, reason });

describe.each(SDKS)("approvals with %s", (_, sdk) => {
  const asking = (model, more) => chatOn(weir, sdk, model, { server_tools: ["asks"], ...more });

  test("of several calls, one is approved and one denied, with a reason that the model is told", async () => {
    const [yes, no] = [gated(), gated()];
    const model = weir.model(callsTools(yes.asked, no.asked), says("Done"));
    const { open, settles } = asking(model);
    const page = await open();
    await page.sendMessage({ text: "Go" });
    await settles(page, ["Go", ""]);
    expect([statesIn(page), page.called]).toEqual([["approval-requested", "approval-requested"], []]);
    await answer(page, 0, true, "Fine");
    await answer(page, 1, false, "Too dear");
    await settles(page, ["Go", "Done"]);
    expect([statesIn(page), yes.calls.length, no.calls.length]).toEqual([["output-available", "output-denied"], 1, 0]);
    expect(sent(model.calls[1])).toContainEqual(expect.stringMatching(/declined.*Too dear/));
  });

  test("after a reload, twice in one answer, and the turn can be regenerated", async () => {
    const tool = gated();
    const model = weir.model(callsTools(tool.asked), callsTools(tool.asked), says("Done"), says("Again"));
    const { open, settles } = asking(model);
    await (await open()).sendMessage({ text: "Go" });
    const page = await open();
    await answer(page, 0, true);
    await expect
      .poll(() => [statesIn(page), page.status])
      .toEqual([["output-available", "approval-requested"], "ready"]);
    await answer(page, 1, true);
    await settles(page, ["Go", "Done"]);
    await page.regenerate();
    await settles(page, ["Go", "Again"]);
    expect(tool.calls).toHaveLength(2);
  });

  test("beside a tool of the page's, whose result waits for the answer", async () => {
    const tool = gated();
    const model = weir.model(callsTools(tool.asked, ["locate", {}]), says("Done"));
    const { open, settles } = asking(model, { tools: [{ name: "locate" }] });
    const page = await open({ tool: () => "Oslo" });
    await page.sendMessage({ text: "Go" });
    await expect.poll(() => statesIn(page)).toEqual(["approval-requested", "output-available"]);
    await answer(page, 0, true);
    await settles(page, ["Go", "Done"]);
    expect([sent(model.calls[1]).slice(2).sort(), page.called]).toEqual([["Oslo", "ran"], ["locate"]]);
  });

  test("two tabs approve at once: the tool runs once, and both show it", async () => {
    const tool = gated();
    const { open, settles } = asking(weir.model(callsTools(tool.asked), says("Done")));
    await (await open()).sendMessage({ text: "Go" });
    const pages = [await open(), await open()];
    await Promise.all(pages.map((page) => answer(page, 0, true)));
    for (const page of pages) await settles(page, ["Go", "Done"]);
    expect([tool.calls.length, ...pages.map(({ status }) => status)]).toEqual([1, "ready", "ready"]);
  });

  test("a stale tab's yes is an error, and approves no later call of the same id", async () => {
    const [first, second] = [gated(), gated()];
    const { open } = asking(weir.model(callsTools(first.asked), callsTools(second.asked), says("Done")));
    const page = await open();
    await page.sendMessage({ text: "Go" });
    const stale = await open();
    await answer(page, 0, false);
    await expect.poll(() => [statesIn(page), page.status]).toEqual([["output-denied", "approval-requested"], "ready"]);
    await answer(stale, 0, true);
    await expect.poll(() => stale.error?.message).toContain("already answered otherwise");
    expect([statesIn(stale), first.calls, second.calls]).toEqual([statesIn(page), [], []]);
  });

  test("a tab that follows shows the question, the tool at work and its result; a new message declines", async () => {
    const tool = gated(neverAnswers);
    const model = weir.model(callsTools(tool.asked), says("Done"), callsTools(tool.asked), says("Fine"));
    const { open, catchesUp } = asking(model);
    const pages = [await open({ follows: true }), await open({ follows: true })];
    await pages[0].sendMessage({ text: "Go" });
    await expect.poll(() => [statesIn(pages[1]), pages[1].status]).toEqual([["approval-requested"], "ready"]);
    await answer(pages[1], 0, true);
    await expect.poll(() => statesIn(pages[0])).toEqual(["input-available"]);
    (await tool.call()).reply(200, '"ran"');
    for (const page of pages) await catchesUp(page, ["Go", "Done"]);
    for (const text of ["More", "Never mind"]) await pages[0].sendMessage({ text });
    for (const page of pages) await catchesUp(page, ["Go", "Done", "More", "", "Never mind", "Fine"]);
    expect([statesIn(pages[0]), tool.calls.length]).toEqual([["output-available", "output-denied"], 1]);
  });

  test("an approved call whose run is stopped from elsewhere says that it may have run", async () => {
    const tool = gated(neverAnswers);
    const { id, open, settles } = asking(weir.model(callsTools(tool.asked)));
    const page = await open();
    await page.sendMessage({ text: "Go" });
    await answer(page, 0, true);
    await tool.call();
    await weir.cancel((await weir.conversation(id)).active_run_id);
    await expect.poll(() => callsIn(page)[0].errorText).toContain("may or may not");
    await settles(page, ["Go", ""]);
  });
});

describe.each(SDKS)("a second tab with %s", (_, sdk) => {
  test("has each question and its answer as they come, can stop one, and follows an edit", async () => {
    const model = weir.model(says("A"), stallsAfter("Part"), says("C"));
    const { open, catchesUp } = chatOn(weir, sdk, model);
    const [first, second] = [await open(), await open({ follows: true })];
    await first.sendMessage({ text: "One" });
    const sending = first.sendMessage({ text: "Two" });
    await expect.poll(() => [second.texts, second.status]).toEqual([["One", "A", "Two", "Part"], "streaming"]);
    await Promise.all([second.stop(), sending]);
    await catchesUp(second, ["One", "A", "Two", "Part"]);
    expect(second.messages).toEqual(first.messages);
    await first.sendMessage({ text: "Uno", messageId: first.messages[0].id });
    await catchesUp(second, ["Uno", "C"]);
  });

  test("loses its error with a later turn, even one that is over before the page has seen it", async () => {
    const model = weir.model(refuses(400), says("B"));
    const { id, open, catchesUp } = chatOn(weir, sdk, model);
    let reads = Promise.resolve();
    const slowly = async (path, init) => {
      if (!path.includes("/stream")) await reads;
      return fetch(weir.runtime.url + path, init);
    };
    const page = await open({ client: { fetch: slowly } });
    await page.sendMessage({ text: "One" });
    await new Promise((onChange) => onTestFinished(page.weir.follow(page, { onChange })));
    expect(page.status).toBe("error");
    reads = weir.run({ model: model.priced, conversation: id, prompt: "Two" });
    await catchesUp(page, ["One", "", "Two", "B"]);
    expect([page.status, page.error]).toEqual(["ready", undefined]);
  });

  test("leaves the first tab's tools to it", async () => {
    const model = weir.model(says("A"), neverAnswers, says("Done"));
    const { open, catchesUp } = chatOn(weir, sdk, model, { tools: [{ name: "locate" }] });
    const [first, second] = [
      await open({ follows: true, tool: () => 1 }),
      await open({ follows: true, tool: () => 2 }),
    ];
    await first.sendMessage({ text: "One" });
    await catchesUp(second, ["One", "A"]);
    first.sendMessage({ text: "Go" });
    await expect.poll(() => second.texts).toEqual(["One", "A", "Go", ""]);
    await callsTools(["locate", {}])(await model.call(1));
    await expect.poll(() => first.texts.at(-1)).toBe("Done");
    for (const page of [first, second]) await catchesUp(page, ["One", "A", "Go", "Done"]);
    expect([first.called, second.called, model.calls.length]).toEqual([["locate"], [], 3]);
  });

  test("with queueing, messages that are sent during an answer run in order", async () => {
    const model = weir.model(stallsAfter("A"), says("B"), says("C"));
    const { id, open, settles, catchesUp } = chatOn(weir, sdk, model, { if_busy: "queue" });
    const [first, second] = [await open(), await open({ follows: true })];
    const sending = [];
    for (const [n, text] of ["One", "Two", "Three"].entries()) {
      sending.push(first.sendMessage({ text }));
      await expect.poll(() => first.messages).toHaveLength(2 * n + 2);
    }
    expect((await weir.conversation(id)).queued_run_ids).toHaveLength(2);
    await (await model.call(0)).end(chat.end());
    await Promise.all(sending);
    const texts = ["One", "A", "Two", "B", "Three", "C"];
    await settles(first, texts);
    await catchesUp(second, texts);
    expect(sent(model.calls[2])).toEqual(texts.slice(0, -1));
  });
});

describe("following", () => {
  const [, sdk] = SDKS[0];

  test("Stop ends the answer and the messages that wait behind it", async () => {
    const model = weir.model(stallsAfter("Part"));
    const { open, catchesUp } = chatOn(weir, sdk, model, { if_busy: "queue" });
    const page = await open({ follows: true });
    page.sendMessage({ text: "One" });
    await expect.poll(() => page.texts).toEqual(["One", "Part"]);
    page.sendMessage({ text: "Two" });
    await expect.poll(() => page.messages).toHaveLength(4);
    await page.stop();
    await catchesUp(page, ["One", "Part"]);
    expect(model.calls).toHaveLength(1);
  });

  test("keeps a message that has yet to be sent, and an approval that has yet to be", async () => {
    const model = weir.model(says("A"), callsTools(gated().asked, gated().asked));
    const { open } = chatOn(weir, sdk, model, { server_tools: ["asks"] });
    const page = await open({ follows: true });
    await page.sendMessage({ text: "Unsent" }, { body: { max_cost: "0" } });
    await (await open()).sendMessage({ text: "One" });
    await expect.poll(() => page.texts).toEqual(["One", "A", "Unsent"]);
    await page.sendMessage({ text: "Go" });
    await answer(page, 0, true);
    const setMessages = vi.fn((change) => {
      page.messages = change(page.messages);
    });
    const unfollow = page.weir.follow({ id: page.id, resumeStream: page.resumeStream, setMessages });
    await expect.poll(() => setMessages.mock.calls.length).toBe(1);
    unfollow();
    expect([sent(model.calls[1]), statesIn(page)]).toEqual([
      ["One", "A", "Unsent", "Go"],
      ["approval-responded", "approval-requested"],
    ]);
  });

  test("a page that leaves, as useChat does when it unmounts, does not stop another's answer", async () => {
    const model = weir.model(stallsAfter("Part"));
    const { open, settles } = chatOn(weir, sdk, model);
    const [first, second] = [await open(), await open({ follows: true })];
    first.sendMessage({ text: "One" });
    await expect.poll(() => second.texts).toEqual(["One", "Part"]);
    await Promise.all([second.stop(), second.unfollow()]);
    await second.weir.client.listRuns();
    await model.calls[0].end(chat.text(" more"), chat.end());
    await settles(first, ["One", "Part more"]);
  });

  test("reads only the end of a long chat, and ends at a refusal or a sign-out", async () => {
    const { id, open, catchesUp } = chatOn(weir, sdk, weir.model(says("A")));
    const first = await open();
    for (const text of ["One", "Two", "Three"]) await first.sendMessage({ text });
    const requests = [];
    const noting = (path, init) => {
      requests.push({ path, signal: init.signal });
      return fetch(weir.runtime.url + path, init);
    };
    const second = await open({ follows: true, client: { fetch: noting } });
    await first.sendMessage({ text: "Four" });
    await catchesUp(second, first.texts);
    expect(requests.filter(({ path }) => path.includes("limit=1000"))).toHaveLength(1);
    second.weir.forgetUser();
    expect(requests.filter(({ path, signal }) => path.endsWith(`${id}/stream`) && !signal.aborted)).toEqual([]);

    const refused = Promise.withResolvers();
    first.weir.follow({ ...first, id: "no such id!" }, { onError: refused.resolve });
    expect(await refused.promise).toMatchObject({ status: 400 });
  });

  test("holds one connection at a time, and takes up an answer again after it had given up on Weir", async () => {
    const model = weir.model(stallsAfter("Part"));
    const { open, catchesUp } = chatOn(weir, sdk, model);
    const streams = [];
    let network = new AbortController();
    const cuttable = (path, init) => {
      if (init.headers.accept.includes("ndjson")) streams.push(init.signal);
      return fetch(weir.runtime.url + path, { ...init, signal: AbortSignal.any([init.signal, network.signal]) });
    };
    const page = await open({ follows: true, client: { fetch: cuttable, maxRetries: 0 } });
    const sending = page.sendMessage({ text: "One" });
    await expect.poll(() => page.texts).toEqual(["One", "Part"]);
    expect(streams.filter(({ aborted }) => !aborted)).toHaveLength(1);
    network.abort(new TypeError("Offline."));
    network = new AbortController();
    await sending;
    expect(page.error.code).toBe("connection");
    await model.calls[0].write(chat.text(" more"));
    await expect.poll(() => [page.texts, page.status]).toEqual([["One", "Part more"], "streaming"]);
    await page.stop();
    await catchesUp(page, ["One", "Part more"]);
  });

  test("goes on across a crash", async () => {
    const { open, catchesUp } = chatOn(weir, sdk, weir.model(stallsAfter("Part"), says("B")));
    const pages = [await open({ follows: true }), await open({ follows: true })];
    const sending = pages[0].sendMessage({ text: "One" });
    await expect.poll(() => pages[1].texts).toEqual(["One", "Part"]);
    await weir.runtime.crash();
    await sending;
    await pages[0].sendMessage({ text: "Two" });
    for (const page of pages) await catchesUp(page, pages[0].texts);
    expect(pages[1].messages[1].metadata.error.code).toBe("interrupted");
  });
});
