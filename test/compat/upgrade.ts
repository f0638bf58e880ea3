import { deserialize } from "node:v8";
import { afterAll, beforeAll, describe, expect, inject, vi } from "vitest";
import { RELEASED_COMMITS } from "../support/release.ts";
import { launch, newClient } from "../support/weir.ts";

/** Too large for one row, in characters of two and four bytes that a careless split would break. */
export const LARGE = `${"é🙂".repeat(500_000)}.`;

/** A suite for each release from a commit on. `define` gets the release's build. */
export function describeSince(first, name, define) {
  for (const commit of RELEASED_COMMITS.slice(RELEASED_COMMITS.indexOf(first))) {
    const release = inject("releases")[commit];
    describe.skipIf(!release)(`${commit}: ${name}`, () => define(release));
  }
}

/**
 * The release fills a state folder in `store`, and is killed. After `meanwhile`, the current build starts on that folder
 * with only the release's bindings, and the suite's tests run against it.
 */
export function useUpgrade(release, { options, store, meanwhile }) {
  const weir = newClient();
  beforeAll(async () => {
    await launch(weir, (url, provider) => ({ ...options?.(url, provider), worker: release.worker }));
    await store();
    await weir.runtime.crash(() => {
      const { modules, modulesRoot } = inject("bundles").tools;
      weir.runtime.worker = { ...release.worker, modules, modulesRoot };
      meanwhile?.();
    });
  }, 120_000);
  afterAll(() => weir.stop());
  return weir;
}

export const answers = (value) => (call) => call.reply(200, JSON.stringify(value));

export const sent = (call) => call.body.messages.map(({ content }) => content);

/** `expect.poll` is for tests only, and the release runs before them. */
export const eventually = (check) => vi.waitFor(check, { timeout: 30_000 });

function storedUnder(weir, name) {
  const rows = weir.runtime.storedRuns().flat();
  return rows.filter(({ key }) => key === name).map(({ value }) => deserialize(value).text);
}

/** Waits until the release's runs have stored these texts, so that a kill does not lose them. */
export function checkpointed(weir, texts) {
  return eventually(() => {
    const states = storedUnder(weir, "state").join();
    expect(texts.filter((text) => !states.includes(text))).toEqual([]);
  });
}

/** Waits until the release's runs have told their conversations and accounts all that they have to. */
export function delivered(weir) {
  return eventually(() => expect(storedUnder(weir, "outbox")).toEqual([]));
}

/** Waits until the release has noted a refused delivery. One that is killed on its way is not due again for 30 s. */
export function retryStored(weir) {
  return eventually(() => expect(storedUnder(weir, "outbox").join()).toMatch(/"failures":[1-9]/));
}

/** Whatever the release gave is still there. A later release may add fields. */
export function expectWhole(now, before) {
  expect(before).toBeDefined();
  expect(before.error?.code).not.toBe("not_found");
  expect(now).toMatchObject(before);
}
