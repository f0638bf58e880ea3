import { describe, expect, test } from "vitest";
import { withNewKey } from "../support/operator.ts";
import { readPrompt } from "../support/prefix-cache.ts";
import { unreliableProxy } from "../support/proxy.ts";
import { VENDORS } from "../support/vendors.ts";
import { PRICES, useWeir } from "../support/weir.ts";
import { AGENTS, installAgent } from "./agents.ts";

/** Each agent's own vendor, to which it is forwarded, and two to which it is translated. */
const PAIRS = Object.keys(AGENTS).flatMap((agent) =>
  ["anthropic", agent === "opencode" ? "openai" : "openai-responses", "google"].map((vendor) => [agent, vendor]),
);

const priced = Object.entries(VENDORS).map(([name, { model }]) => [
  name,
  { prices: { [model]: PRICES }, web_search_price: "0.01" },
]);
const weir = useWeir({ config: { providers: Object.fromEntries(priced) } });

describe.each(PAIRS)("%s on %s", (name, provider) => {
  const [vendor, { shell, delegate }] = [VENDORS[provider], AGENTS[name]];
  const answer = (call, what) => call.end(vendor.answer(what));

  /** The agent, with a key that has a budget, on a model that follows a script. */
  async function start(script, limit = "50") {
    const user = crypto.randomUUID();
    const { made } = await withNewKey(weir, {
      user,
      forward: "known",
      tools: ["web_search"],
      budget: { limit, period: "month" },
    });
    const model = weir.provider.on(vendor.model, script);
    const proxy = await unreliableProxy(weir.runtime.url, () => Infinity);
    const agent = await installAgent(name, { url: proxy.url, key: made.key, model: `${provider}/${vendor.model}` });
    const runs = async (query = "") => (await weir.as(user).json("GET", `/v1/runs${query}`)).body.data;
    return { ...agent, model, proxy, runs, operator: weir.as(user) };
  }

  /** Calls a tool by its own name, in whatever namespace the request has it. */
  function use(call, [tool, input]) {
    const namespace = call.body.tools?.find((each) => each.tools?.some((inner) => inner.name === tool))?.name;
    const flat = new RegExp(`"name":"(\\w+__${tool})"`).exec(call.text)?.[1];
    return answer(call, { call: [flat ?? tool, input, namespace] });
  }

  test("finishes a tool loop, and each request begins with the one before", async () => {
    const { ask, model } = await start((call) => {
      const step = ["first-42", "second-42"].filter((said) => call.text.includes(said)).length;
      return step < 2
        ? use(call, shell(`echo ${["first", "second"][step]}-$((6*7))`))
        : answer(call, { text: "All done." });
    });
    expect(await ask("Do the task.")).toMatchObject({ code: 0, output: expect.stringContaining("All done.") });
    expect([model.calls.length, model.refused.map(({ rule }) => rule)]).toEqual([3, []]);
    const prompts = model.calls.map(({ body }) => readPrompt(body));
    for (const at of [1, 2]) expect(prompts[at].slice(0, prompts[at - 1].length)).toEqual(prompts[at - 1]);
    expect(model.calls[0].text.includes("x-anthropic-billing-header")).toBe(
      name === "claude" && provider === "anthropic",
    );
  });

  test("has a sub-agent do a task", async () => {
    const { ask, model } = await start((call) => {
      if (!call.text.includes("Ask a helper."))
        return answer(call, { text: call.text.includes("Find the word.") ? "It is quince." : "No task." });
      if (call.text.includes("It is quince.")) return answer(call, { text: "The helper says quince." });
      const agentId = /agent_id\W+([\da-f-]{36})/.exec(call.text)?.[1];
      return use(call, agentId ? ["wait_agent", { targets: [agentId] }] : delegate("Find the word."));
    });
    expect(await ask("Ask a helper.")).toMatchObject({
      code: 0,
      output: expect.stringContaining("The helper says quince."),
    });
    expect(model.refused.map(({ rule }) => rule)).toEqual([]);
  });

  test("is interrupted, which closes the provider's connection, and goes on", async () => {
    const { ask, model, runs } = await start((call) =>
      call.text.includes("Go on.") ? answer(call, { text: "Went on." }) : call.write(vendor.open("Let me")),
    );
    const first = ask("Do the task.");
    const call = await model.call(0);
    await expect.poll(() => runs("?status=running")).toHaveLength(1);
    first.interrupt();
    await first;
    // Gemini bills on after a hang-up, so under a budget Weir reads on for the count.
    await expect.poll(() => runs("?status=cancelled")).toHaveLength(1);
    if (provider !== "google") expect(await call.closed).toEqual({ byWeir: true });
    expect((await ask("Go on.")).output).toContain("Went on.");
  });

  test("outlasts an overload of six seconds, in at most 15 calls", async () => {
    const { ask, model } = await start((call) =>
      call.at - model.calls[0].at < 6000 ? call.reply(...vendor.overloaded) : answer(call, { text: "All done." }),
    );
    expect((await ask("Do the task.")).output).toContain("All done.");
    console.log(`${name} on ${provider}: ${model.calls.length} calls in an overload`);
    expect(model.calls.length).toBeLessThanOrEqual(15);
  });

  test("compacts when the prompt is too long", async () => {
    const { ask } = await start((call) => {
      const last = JSON.stringify((call.body.messages ?? call.body.input ?? call.body.contents).slice(-2));
      if (call.text.includes("The gist")) return answer(call, { text: "All done." });
      if (/summar/i.test(last) && call.text.includes("Looked"))
        return answer(call, { text: "<summary>The gist</summary>" });
      return call.text.includes("Now more.") ? call.reply(...vendor.tooLong) : answer(call, { text: "Looked." });
    });
    await ask("Look around.");
    const second = await ask("Now more.");
    // Codex ends the turn that overflows, and compacts at the start of the next.
    expect((name === "codex" ? await ask("Go on.") : second).output).toContain("All done.");
  });

  test("stops at a spent budget, without asking again", async () => {
    const { ask, model, proxy } = await start((call) => answer(call, { text: "Free?" }), "0.000500");
    const { output } = await ask("Do the task.");
    expect([output, model.calls.length, proxy.posts]).toEqual([expect.stringMatching(/budget|quota/i), 0, 1]);
  });

  test.each(["before", "in"])("stops at an operator's cancel %s the answer, without asking again", async (when) => {
    const { ask, model, runs, operator } = await start((call) =>
      model.calls.length > 1
        ? answer(call, { text: "Asked again." })
        : when === "in" && call.write(vendor.open("Let me")),
    );
    const task = ask("Do the task.");
    await model.call(0);
    await expect.poll(() => runs("?status=running")).toHaveLength(1);
    await operator.cancel((await runs("?status=running"))[0].id);
    expect([(await task).output, model.calls.length]).toEqual([expect.stringContaining("stopped at the gateway"), 1]);
  });
});
