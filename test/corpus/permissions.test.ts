import { expect, test } from "vitest";
import { CONFIG, PLANTS, plantEverywhere, sendPlanted } from "../permissions/planting.ts";
import { seeded } from "../support/random.ts";
import { useWeir } from "../support/weir.ts";
import { requests } from "./corpus.ts";

const weir = useWeir({ config: CONFIG });

test.each(["chat", "responses", "anthropic"])(
  "nothing forbidden at any position of recorded requests in %s arrives",
  async (api) => {
    const random = seeded(process.env.SEED ?? api);
    const isSystem = ({ role }) => role === "system" || role === "developer";
    const usable = requests().filter(
      (each) => each.api === api && each.status === 200 && JSON.stringify(each.body).length < 3000,
    );
    const cases = Array.from({ length: 25 }, () => random.pick(usable)).flatMap(
      ({ body: { system, instructions, ...body } }) => {
        for (const field of ["messages", "input"])
          if (Array.isArray(body[field])) body[field] = body[field].filter((each) => !isSystem(each));
        const copies = PLANTS.map((plant) => plantEverywhere(body, plant));
        return copies[0].map((_, at) => ({
          api,
          body: random.pick(copies)[at],
          forward: random.pick([true, "known"]),
        }));
      },
    );
    const { found, reached } = await sendPlanted(weir, cases);
    console.log(`${api}: ${cases.length} planted requests, of which ${reached} reached a provider.`);
    expect([found.slice(0, 3), reached > 0]).toEqual([[], true]);
  },
);
