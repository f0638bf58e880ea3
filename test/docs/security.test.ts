import { expect, test } from "vitest";
import { PRICES, useWeir } from "../support/weir.ts";
import { says } from "../support/wire.ts";
import { blocksOf, runShell } from "./shell-examples.ts";

const weir = useWeir({ config: { providers: { openai: { prices: { "gpt-5.4-mini": PRICES } } } } });

test("the example of docs/security.md mints a token for one user and one model", async () => {
  weir.provider.on("gpt-5.4-mini", says("Hello"));
  const ada = weir.withKey((await runShell(weir, blocksOf("security.md")[0].code)).token);
  expect((await ada.create({ model: "openai/gpt-4o" })).status).toBe(403);
  await ada.run({ model: "openai/gpt-5.4-mini" });
  expect(await weir.as("ada").usage()).toMatchObject({ runs: 1, total_cost: "0.00007" });
});
