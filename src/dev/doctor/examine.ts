import type { ModelEntry } from "../../model/api/models.ts";
import type { Status } from "../../model/api/operator.ts";
import type { Run } from "../../model/api/run.ts";
import { errorMessage } from "../../model/errors.ts";
import { Money, sumAmounts } from "../../model/money.ts";
import { Gateway } from "./gateway.ts";
import { type Finding, ModelChecks } from "./model-checks.ts";

export interface DoctorOptions {
  url: string;
  key: string;
  /** For all runs together. */
  maxCost: string;
  /** In place of each provider's cheapest. */
  models: string[];
}

/** Listed as chat models, but made for something else. */
const SPECIAL =
  /guard|compound|search|research|audio|image|embed|codex|preview|exp\b|:free|orpheus|voxtral|gemma|\bauto\b/;

/** Checks a running Weir, and prints what it finds. True if all passed. */
export async function examine({ url, key, maxCost, models }: DoctorOptions): Promise<boolean> {
  const gateway = new Gateway(url, key);
  const findings: Finding[] = [];
  const note = (finding: Finding): void => {
    findings.push(finding);
    // A provider's words must not steer the terminal.
    console.log(`${finding.passed ? "ok    " : "FAILED"} ${finding.what}: ${finding.detail}`.replace(/\p{Cc}/gu, " "));
  };

  try {
    const { bindings, providers } = await gateway.json<Status>("GET", "/v1/status");
    note({ passed: true, what: "configuration", detail: "valid, and the server key is accepted" });
    for (const [name, state] of Object.entries(bindings)) note(bindingFinding(name, state));
    for (const { name, state, advice = "" } of providers)
      if (state === "bad_key") note({ passed: false, what: name, detail: advice });

    const chosen = models.length > 0 ? models : await cheapestModels(gateway, providers, note);
    const each = new Money(maxCost)
      .dividedBy(2 * Math.max(1, chosen.length))
      .toDecimalPlaces(9, Money.ROUND_DOWN)
      .toFixed();
    console.log(
      chosen.length > 0
        ? `\nThis will spend at most $${maxCost}, on two short runs for each of: ${chosen.join(", ")}.\n`
        : "\nNo provider with a key can be checked, so this will spend nothing.\n",
    );
    // The free one goes first and alone, so that its times are Weir's own.
    const checks = [await new ModelChecks(gateway, "demo/echo", each).run()];
    checks.push(...(await Promise.all(chosen.map((model) => new ModelChecks(gateway, model, each).run()))));
    for (const finding of checks.flatMap((check) => check.findings)) note(finding);
    console.log(
      `\n${await spending(
        gateway,
        checks.flatMap((check) => check.runIds),
      )}`,
    );
  } catch (error) {
    note({ passed: false, what: "Weir", detail: errorMessage(error) });
  }
  const failed = findings.filter((finding) => !finding.passed).length;
  console.log(failed > 0 ? `${failed} of ${findings.length} checks failed.` : `All ${findings.length} checks passed.`);
  return failed === 0;
}

function bindingFinding(name: string, state: Status["bindings"][string]): Finding {
  if (name === "WEIR_DB" && state === "missing")
    return { passed: true, what: name, detail: "not bound, so there are no all-user reports" };
  const detail = state === "ok" ? "bound" : `${state}; compare your wrangler configuration with Weir's`;
  return { passed: state === "ok", what: name, detail };
}

async function cheapestModels(
  gateway: Gateway,
  providers: Status["providers"],
  note: (finding: Finding) => void,
): Promise<string[]> {
  // The legacy API has OpenAI's key, and hardly a model left.
  const ready = providers.filter(({ state, name }) => state === "ready" && name !== "openai-completions");
  if (ready.length === 0) return [];
  const { data } = await gateway.json<{ data: ModelEntry[] }>("GET", "/v1/models");
  const findPrice = ({ prices }: ModelEntry): Money => new Money(prices?.output_price_per_million ?? 0);
  // A free model is often rationed.
  const rank = (model: ModelEntry): number =>
    4 * Number(SPECIAL.test(model.id)) + 2 * Number(findPrice(model).isZero());
  const usable = data
    .filter(({ kind, deprecated, prices }) => kind === "chat" && !deprecated && prices)
    .sort((a, b) => rank(a) - rank(b) || findPrice(a).comparedTo(findPrice(b)));
  return ready.flatMap(({ name }) => {
    const model = usable.find(({ owned_by }) => owned_by === name);
    const detail = `no model of it has a known price, so its cost cannot be capped. Give one in providers.${name}.prices.`;
    if (!model) note({ passed: false, what: name, detail });
    return model?.id ?? [];
  });
}

async function spending(gateway: Gateway, runIds: string[]): Promise<string> {
  const runs = await Promise.all(runIds.map((id) => gateway.json<Run>("POST", `/v1/runs/${id}/cancel`)));
  const total = sumAmounts(runs.map((run) => run.cost_info?.total_cost ?? null));
  if (total === null) return "What was spent is not known, since a price is missing.";
  const isEstimate = total !== "0" && runs.some((run) => run.usage.estimated);
  return `Spent $${total}${isEstimate ? ", with the stopped runs estimated" : ""}.`;
}
