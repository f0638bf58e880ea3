import { expect, test } from "vitest";
import { read } from "../support/operator.ts";
import { PRICES, useWeir } from "../support/weir.ts";
import { says } from "../support/wire.ts";
import { runExamples } from "./shell-examples.ts";

const weir = useWeir({ config: { providers: { openai: { prices: { "gpt-5.4-mini": PRICES } } } } });

test("the examples of docs/operators.md print what it says", async () => {
  weir.provider.on("gpt-5.4-mini", says("Hello"));
  await weir.as("ada").run({ model: "openai/gpt-5.4-mini" });
  await expect.poll(async () => (await read(weir, "/v1/admin/usage")).runs).toBe(1);
  expect(await runExamples(weir, "operators.md")).toBe(4);
});
