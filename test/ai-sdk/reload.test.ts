import { describe, expect, test } from "vitest";
import { WeirChatTransport } from "../../src/ai-sdk/index.ts";
import { WeirClient } from "../../src/client/index.ts";
import { PNG } from "../providers/fixtures.ts";
import { KEY, useWeir } from "../support/weir.ts";
import {
  anthropic,
  callsTools,
  chat,
  cutsAfter,
  google,
  neverAnswers,
  refuses,
  says,
  stallsAfter,
} from "../support/wire.ts";
import { chatOn, SDKS, sent, statesIn } from "./pages.ts";

const weir = useWeir({ worker: "tools" });
const url = "https://example.com/sky";
const typesOf = (message) => message.parts.map(({ type }) => type);

describe.each(SDKS)("with %s, a reload gives the live page's messages", (_, sdk) => {
  test("plain turns, with a greeting, reasoning and the page's own metadata and parts", async () => {
    const model = weir.model((call) => call.end(chat.delta({ reasoning: "Hmm" }), chat.text("A"), chat.end()));
    const { open, settles } = chatOn(weir, sdk, model);
    const page = await open({ messages: [{ id: "g", role: "assistant", parts: [{ type: "text", text: "Welcome" }] }] });
    await page.sendMessage({ text: "One", metadata: { mood: "fine" } });
    const parts = [
      { type: "data-place", data: { city: "Oslo" } },
      { type: "text", text: "Two", providerMetadata: { app: { pasted: true } } },
    ];
    await page.sendMessage({ parts, metadata: "any value" });
    await settles(page, ["Welcome", "One", "A", "Two", "A"]);
    expect(page.lastMessage.metadata).toMatchObject({ status: "completed", cost_info: { total_cost: "0.00007" } });
    expect(JSON.stringify(model.calls[1].body)).not.toMatch(/fine|Oslo|pasted/);
    await page.sendMessage({ text: "Uno", metadata: { mood: "better" }, messageId: page.messages[1].id });
    await page.regenerate();
    await settles(page, ["Welcome", "Uno", "A"]);
  });

  test("attachments", async () => {
    const { open, settles } = chatOn(weir, sdk, weir.model(says("Seen")));
    const page = await open();
    const files = [
      { type: "file", mediaType: "image/png", filename: "dot.png", url: PNG },
      { type: "file", mediaType: "image/jpeg", url: "https://example.com/cat.jpg" },
      { type: "file", mediaType: "text/markdown", filename: "notes ไ.md", url: "data:text/markdown;base64,SGk=" },
    ];
    await page.sendMessage({ text: "Look", files });
    await settles(page, ["Look", "Seen"]);
  });

  test("failed turns, with text and without", async () => {
    const { open, settles } = chatOn(weir, sdk, weir.model(cutsAfter("Half"), refuses(404, "No such model.")));
    const page = await open();
    for (const text of ["One", "Two"]) await page.sendMessage({ text });
    await settles(page, ["One", "Half", "Two", ""]);
    expect([page.messages[1].metadata.error.code, page.lastMessage.metadata.error.message]).toEqual([
      "truncated",
      page.error.message,
    ]);
  });

  test("stopped turns, on a page that follows", async () => {
    const model = weir.model(stallsAfter("Part"), neverAnswers);
    const { open, catchesUp } = chatOn(weir, sdk, model);
    const page = await open({ follows: true });
    page.sendMessage({ text: "One" });
    await expect.poll(() => page.texts).toEqual(["One", "Part"]);
    await page.stop();
    await catchesUp(page, ["One", "Part"]);
    expect(page.lastMessage.metadata).toMatchObject({ status: "cancelled", cost_info: { estimated: true } });
    page.sendMessage({ parts: [{ type: "text", text: "Two" }] });
    await page.stop();
    await expect.poll(() => page.messages[3]?.metadata.status).toBe("cancelled");
    await catchesUp(page, ["One", "Part", "Two", ""]);
  });

  test("a tool loop, with a tool that fails, broken arguments and a call that is cut short", async () => {
    weir.provider.on("/tool/x", (call) => call.reply(200, { found: 1 }));
    weir.provider.on("/tool/bad", (call) => call.reply(500, "Down."));
    const model = weir.model(
      (call) =>
        call.end(
          chat.text("Looking"),
          chat.call(0, "c0", "probe", '{"name":"x"}'),
          chat.text("…"),
          chat.end(10, 5, "tool_calls"),
        ),
      callsTools(["probe", { name: "bad" }], ["probe", '{"name": oops']),
      (call) => call.end(chat.text("Done"), chat.call(0, "c0", "probe", '{"na'), chat.end(10, 5, "length")),
    );
    const { open, settles } = chatOn(weir, sdk, model, { server_tools: ["probe"] });
    const page = await open();
    await page.sendMessage({ text: "Go" });
    await settles(page, ["Go", "Looking…Done"]);
    expect([statesIn(page), page.called]).toEqual([["output-available", ...Array(3).fill("output-error")], []]);
  });

  test("the page's own tools, whatever they give", async () => {
    const model = weir.model(
      callsTools(["locate", {}], ["locate", { again: true }]),
      (call) => call.end(chat.call(0, "c2", "locate", "{}"), chat.end(10, 5, "tool_calls")),
      says("Done"),
    );
    const { open, settles } = chatOn(weir, sdk, model, { tools: [{ name: "locate" }] });
    const outputs = [{ city: "Oslo" }, '{"a":"string"}', 7];
    const page = await open({ tool: () => outputs.shift() });
    await page.sendMessage({ text: "Go" });
    await settles(page, ["Go", "Done"]);
  });

  test("Claude's search, which thinks between its words", async () => {
    const block = (index, start, ...deltas) => [
      anthropic.open(index, start),
      ...deltas.map((delta) => anthropic.delta(index, delta)),
      anthropic.close(index),
    ];
    const text = (text) => ({ type: "text_delta", text });
    const citation = { type: "web_search_result_location", url, title: "Sky", cited_text: "Blue" };
    const model = weir.modelOn("anthropic", (call) =>
      call.end(
        anthropic.start(),
        anthropic.thought(0, "Search.", "s1"),
        block(1, { type: "text" }, text("Looking")),
        block(
          2,
          { type: "server_tool_use", id: "srvtoolu_1", name: "web_search" },
          { type: "input_json_delta", partial_json: '{"query":"sky"}' },
        ),
        block(3, { type: "web_search_tool_result", tool_use_id: "srvtoolu_1", content: [{ url }] }),
        anthropic.thought(4, "Found.", "s2"),
        block(5, { type: "text" }, { type: "citations_delta", citation }, text("Blue")),
        block(6, { type: "text" }, text(".")),
        anthropic.end(),
      ),
    );
    const { open, settles } = chatOn(weir, sdk, model, { web_search: true });
    const page = await open();
    await page.sendMessage({ text: "Why?" });
    await settles(page, ["Why?", "Looking\n\nBlue."]);
    expect(typesOf(page.lastMessage)).toEqual([
      "step-start",
      "reasoning",
      "text",
      "dynamic-tool",
      "text",
      "source-url",
    ]);
  });

  test("Google's search, which is told of afterwards, and sources that come before the text", async () => {
    const groundingMetadata = {
      webSearchQueries: ["sky"],
      groundingChunks: [{ web: { uri: url, title: "Sky" } }],
      groundingSupports: [{ segment: { endIndex: 4, text: "Blue" }, groundingChunkIndices: [0] }],
    };
    const gemini = weir.modelOn("google", (call) =>
      call.end(google.parts([{ text: "Blue" }], { groundingMetadata }), google.end()),
    );
    const sonar = weir.model((call) => call.end(chat.delta({}, { citations: [url] }), chat.text("Blue"), chat.end()));
    const { open, settles } = chatOn(weir, sdk, sonar);
    const page = await open();
    await page.sendMessage({ text: "One" }, { body: { model: gemini.priced } });
    await page.sendMessage({ text: "Two" });
    await settles(page, ["One", "Blue", "Two", "Blue"]);
    expect([page.messages[1], page.lastMessage].map(typesOf)).toEqual([
      ["step-start", "text", "dynamic-tool", "source-url"],
      ["step-start", "text", "source-url"],
    ]);
  });

  test("a recovery that goes on; and on a page that follows, one that starts again", async () => {
    const model = weir.model(cutsAfter("Half"), says(" more"), cutsAfter("Old"), says("New"));
    const { open, settles, catchesUp } = chatOn(weir, sdk, model);
    const page = await open();
    await page.sendMessage({ text: "One" }, { body: { recovery: "continue" } });
    await settles(page, ["One", "Half more"]);
    const following = await open({ follows: true });
    await following.sendMessage({ text: "Two" }, { body: { recovery: "restart" } });
    await catchesUp(following, ["One", "Half more", "Two", "New"]);
  });

  test("in the step after the page's tool result, a reload or a resume has one message, once", async () => {
    const model = weir.model(
      (call) => call.end(chat.text("Asking. "), chat.call(0, "c0", "locate", "{}"), chat.end(10, 5, "tool_calls")),
      stallsAfter("Half"),
    );
    const { open, settles } = chatOn(weir, sdk, model, { tools: [{ name: "locate" }] });
    const before = await open({ tool: () => ({ city: "Oslo" }) });
    before.sendMessage({ text: "Go" });
    await expect.poll(() => before.texts).toEqual(["Go", "Asking. Half"]);
    const [after, late] = [await open(), await open()];
    const resuming = [before, after].map((page) => page.resumeStream());
    await expect.poll(() => after.texts).toEqual(["Go", "Asking. Half"]);
    await model.calls[1].end(chat.text(" more"), chat.end());
    await Promise.all(resuming);
    await late.resumeStream();
    for (const page of [before, after, late]) await settles(page, ["Go", "Asking. Half more"]);
    expect([before.called, after.called, model.calls.length]).toEqual([["locate"], [], 2]);
  });
});

describe("a file that is refused fails only its own message", () => {
  const [, sdk] = SDKS[0];
  const file = (url, mediaType) => ({ text: "Look", files: [{ type: "file", url, mediaType }] });

  test("by Weir, while a message that was refused for another reason still goes with the next", async () => {
    const model = weir.model(says("A"));
    const { open, reload } = chatOn(weir, sdk, model);
    const page = await open();
    await page.sendMessage({ text: "One" }, { body: { max_cost: "0" } });
    await page.sendMessage(file("blob:nowhere", "application/pdf"));
    expect(page.error.code).toBe("invalid_request");
    for (const text of ["Two", "Three"]) await page.sendMessage({ text });
    await page.regenerate();
    expect([page.status, sent(model.calls.at(-1))]).toEqual(["ready", ["One", "Two", "A", "Three"]]);
    expect(await reload()).toEqual(page.messages.toSpliced(1, 1));
  });

  test("as a kind that the model cannot take, or by the provider", async () => {
    const model = weir.modelOn(
      "anthropic",
      says("A", anthropic),
      refuses(400, "Could not process image."),
      says("B", anthropic),
    );
    const { open, settles } = chatOn(weir, sdk, model);
    const page = await open();
    const statuses = [];
    for (const message of [
      file("data:video/mp4;base64,AAAA", "video/mp4"),
      { text: "One" },
      file(PNG, "image/png"),
      { text: "Two" },
    ]) {
      await page.sendMessage(message);
      statuses.push(page.status);
    }
    expect(statuses).toEqual(["error", "ready", "error", "ready"]);
    await settles(page, ["Look", "One", "A", "Look", "", "Two", "B"]);
  });
});

test("a page that got its messages from elsewhere sends none of them again", async () => {
  const model = weir.model(stallsAfter("Part"), says("B"));
  const { id, open, reload } = chatOn(weir, SDKS[0][1], model);
  (await open()).sendMessage({ text: "One" });
  await model.call(0);
  const transport = new WeirChatTransport({ url: weir.runtime.url, key: KEY, request: { model: model.priced } });
  const page = await open({ transport, messages: await reload() });
  await page.sendMessage({ text: "Two" });
  expect((await weir.conversation(id)).messages.map(({ role }) => role)).toEqual([
    "user",
    "assistant",
    "user",
    "assistant",
  ]);
});

test("four turns take one token, and each of them one of Weir's run ids", async () => {
  for (const kind of ["token", "all"]) {
    let mints = 0;
    const key = async () => {
      mints++;
      const minted = await new WeirClient({ url: weir.runtime.url, key: KEY }).createToken({ user: "ada" });
      return kind === "all" ? minted : minted.token;
    };
    const model = weir.model(says("A"));
    const page = await chatOn(weir, SDKS[0][1], model, { model: model.target }).open({ client: { key } });
    for (const text of ["One", "Two", "Three"]) await page.sendMessage({ text });
    await page.regenerate();
    const ids = page.messages.filter(({ role }) => role === "assistant").map(({ id }) => id);
    expect([mints, ids]).toEqual([1, Array(3).fill(expect.stringMatching(/^run_[\da-f]{64}_/))]);
  }
});
