import { Catalog } from "../../catalog/catalog.ts";
import type { Provider } from "../../config/built-in.ts";
import { loadConfig } from "../../config/config.ts";
import { secretMask } from "../../config/secrets.ts";
import { findProvider } from "../../config/targets.ts";
import { readPrompt } from "../../model/prompt.ts";
import { PROTOCOLS } from "../../protocols/protocols.ts";
import { findTraits, knownName } from "../../providers/models/traits.ts";
import { countTokens } from "../../providers/request/count.ts";
import { readJson } from "../body.ts";
import type { AppContext } from "../context.ts";
import { incomingOf } from "../plan/incoming.ts";
import { planRun } from "../plan/plan.ts";

export async function count(c: AppContext): Promise<Response> {
  const { plan } = await planRun(c, PROTOCOLS.messages.read(incomingOf(c, "/messages", await readJson(c.req.raw))));
  const [target] = plan.targets;
  const config = loadConfig(c.env);
  const given = findProvider(config, target.provider) as Provider;
  const traits = findTraits(given, knownName(given, target), new Catalog(c.env, config).factsOf(target));
  const { tokens, estimated, answer } = await countTokens(
    given,
    target,
    readPrompt(plan.prompt),
    traits,
    c.env,
    secretMask(c.env, config),
  );
  return Response.json(
    { ...answer?.body, input_tokens: tokens, weir: estimated && { estimated } },
    { status: answer?.status },
  );
}
