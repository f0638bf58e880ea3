import { parseArgs } from "node:util";
import { errorMessage } from "../../model/errors.ts";
import { asAmount } from "../../model/money.ts";
import { savedServerKey } from "../dev-vars.ts";
import { type DoctorOptions, examine } from "./examine.ts";

const USAGE = `Usage: npm run doctor -- <url> [--model provider/model]… [--max-cost dollars]

Checks a running Weir with tiny runs. Put its server key in WEIR_API_KEY; for a Weir on this machine, .dev.vars is enough.`;

const DEFAULT_MAX_COST = "0.05";

function readOptions(): DoctorOptions {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: { model: { type: "string", multiple: true }, "max-cost": { type: "string" }, key: { type: "string" } },
  });
  const [given = "", ...more] = positionals;
  const isLocal = /^(?:https?:\/\/)?(?:localhost|127\.0\.0\.1|\[::1\])(?:[:/]|$)/.test(given);
  const url = URL.parse(given.includes("://") ? given : `${isLocal ? "http" : "https"}://${given}`);
  if (!url || more.length > 0) throw new Error("Give the address of one Weir.");
  const named = values.key ?? process.env.WEIR_API_KEY ?? process.env.WEIR_API_KEYS?.split(",")[0];
  // The local key is not sent to another machine.
  const key = named?.trim() || (isLocal ? savedServerKey() : undefined);
  if (!key) throw new Error("There is no server key.");
  const maxCost = asAmount((values["max-cost"] ?? DEFAULT_MAX_COST).replace(/^\$/, ""));
  if (!maxCost) throw new Error("--max-cost must be an amount in dollars, like 0.05.");
  return { url: url.origin + url.pathname.replace(/(?:\/v1)?\/*$/, ""), key, maxCost, models: values.model ?? [] };
}

let options: DoctorOptions;
try {
  options = readOptions();
} catch (error) {
  console.error(`${errorMessage(error)}\n\n${USAGE}`);
  process.exit(2);
}
process.exitCode = (await examine(options)) ? 0 : 1;
