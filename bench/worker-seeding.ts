import { createWeir } from "../src/weir.ts";

const weir = createWeir();
const DAY_MS = 86_400_000;

export class AccountObject extends weir.AccountObject {
  /** Reports runs that are spread over thirty days and three models. */
  async seed(count) {
    for (let n = 0; n < count; n++) {
      const ended_at = new Date(Date.now() - (n % 30) * DAY_MS - n).toISOString();
      const figures = { usage: { input_tokens: 10, output_tokens: 5 }, cost_info: { total_cost: "0.00007" } };
      const run = { id: `run_${n}`, provider: "openai", model: `m${Math.floor(n / 30) % 3}`, ended_at, ...figures };
      await this.report({ key: crypto.randomUUID(), revision: 0, unconfirmed: "0", run });
    }
  }
}

export const { RunObject, ConversationObject, CatalogObject } = weir;
export default {
  async fetch(request, env, ctx) {
    const runs = new URL(request.url).searchParams.get("runs");
    if (!runs) return weir.handler.fetch(request, env, ctx);
    await env.WEIR_ACCOUNTS.getByName(JSON.stringify([runs])).seed(Number(runs));
    return new Response();
  },
};
