import { expect, test } from "vitest";
import { useWeir } from "../support/weir.ts";
import { says, stallsAfter } from "../support/wire.ts";
import { runExamples } from "./shell-examples.ts";

const weir = useWeir();
const contents = (call) => call.body.messages.map((message) => message.content);

test("the examples of docs/conversations.md give what they show", async () => {
  const model = weir.provider.on(
    "gpt-5.4-mini",
    stallsAfter("Sunlight is a mix of"),
    says("Air scatters blue light most."),
    says("The blue is scattered away first."),
    says("Droplets scatter every colour."),
  );
  weir.provider.on("gpt-5.4-nano", says("The user asked why the sky is blue."));
  const readsAWhile = async (count) => count === 1 && (await weir.watch("sky-1")).until("text_delta");

  expect(await runExamples(weir, "conversations.md", readsAWhile)).toBe(8);
  expect(model.calls.slice(1).map(contents)).toEqual([
    ["Why is the sky blue?", "Sunlight is a mix of", "In five words, please."],
    [
      expect.stringContaining("why the sky is blue"),
      "In five words, please.",
      "Air scatters blue light most.",
      "And sunsets?",
    ],
    [
      "Why is the sky blue?",
      "Sunlight is a mix of",
      "In five words, please.",
      "Air scatters blue light most.",
      "And clouds?",
    ],
  ]);
});
