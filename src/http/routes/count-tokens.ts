import { Catalog } from "../../catalog/catalog.ts";
import type { Provider } from "../../config/built-in.ts";
import { loadConfig } from "../../config/config.ts";
import { secretMask } from "../../config/secrets.ts";
import { findProvider } from "../../config/targets.ts";
import { promptTokens } from "../../cost/estimate/input.ts";
import { asCount, asObject, parseJson } from "../../model/json.ts";
import { decodeJson, encodeJson } from "../../platform/json-bytes.ts";
import { PROTOCOLS } from "../../protocols/protocols.ts";
import { formatOf } from "../../providers/formats.ts";
import { traitsOf } from "../../providers/models/families.ts";
import { knownName } from "../../providers/models/traits.ts";
import { buildRequest } from "../../providers/request/build.ts";
import { providerUrl } from "../../providers/request/finish-body.ts";
import { buildForwarded, forwardedTo, speaking } from "../../providers/request/forward.ts";
import { readErrorBody, send } from "../../providers/request/send.ts";
import { readJson } from "../body.ts";
import type { AppContext } from "../context.ts";
import { incomingOf } from "../plan/incoming.ts";
import { planRun } from "../plan/plan.ts";

const COUNT_TIMEOUT_MS = 10_000;

/** Anthropic's count of a request's input: the provider's own where it has one, and otherwise Weir's estimate. */
export async function countTokens(c: AppContext): Promise<Response> {
  const { plan } = await planRun(c, PROTOCOLS.messages.read(incomingOf(c, "/messages", await readJson(c.req.raw))));
  const {
    prompt,
    targets: [target],
  } = plan;
  const config = loadConfig(c.env);
  const given = findProvider(config, target.provider) as Provider;
  const traits = traitsOf(given, knownName(given, target), new Catalog(c.env, config).factsOf(target));
  const same = forwardedTo(given, prompt, traits);
  const provider = same ?? speaking(given, "responses") ?? given;
  const { count } = formatOf(provider);
  if (count) {
    const built = (same ? buildForwarded : buildRequest)(provider, target, prompt, { traits, warn: () => undefined });
    const request = {
      ...built,
      url: providerUrl(provider, count.path(target.model)),
      body: encodeJson(count.body(asObject(decodeJson(built.body)), target.model)),
    };
    const response = await send(provider, request, { env: c.env, signal: AbortSignal.timeout(COUNT_TIMEOUT_MS) }).catch(
      () => undefined,
    );
    const text = response ? secretMask(c.env, config)(await readErrorBody(response)) : "";
    const answer = asObject(parseJson(text));
    const input_tokens = response?.ok ? asCount(answer[count.field]) : undefined;
    if (input_tokens !== undefined) return c.json({ ...(same && answer), input_tokens });
    if (same && response?.status === 400 && answer.error) return c.json(answer, 400);
  }
  return c.json({
    input_tokens: promptTokens(prompt, knownName(given, target), given.format),
    weir: { estimated: true },
  });
}
