import { expect, test } from "vitest";
import { useWeir } from "../support/weir.ts";
import { blocksOf, runShell } from "./shell-examples.ts";

const weir = useWeir();

test("the example of docs/coding-agents.md makes a key with a budget", async () => {
  const { key } = await runShell(weir, blocksOf("coding-agents.md").find(({ language }) => language === "sh").code);
  expect((await weir.withKey(key).usage()).budget).toMatchObject({ limit: "50", left: "50" });
});
