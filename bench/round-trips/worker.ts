import { createWeir } from "../../src/weir.ts";

// Weir behind bindings that are as slow as Cloudflare's are assumed to be. The release is built with this same file.

const { N, R, W, A, K } = { N: 200, R: 15, W: 20, A: 20, K: 160 };

const until = (time) =>
  time > Date.now() ? new Promise((resolve) => setTimeout(resolve, time - Date.now())) : undefined;

/** An object's commits, one after another. Nothing leaves it until `opensAt`. */
class OutputGate {
  opensAt = 0;
  #commit = { startsAt: 0, endsAt: 0, isOpen: false, hasAlarm: false };

  write(isConfirmed, schedulesAlarm) {
    // What is written in one turn of the event loop, or while a commit waits for the one before, commits together.
    if (!this.#commit.isOpen && this.#commit.startsAt <= Date.now()) {
      const startsAt = Math.max(Date.now(), this.#commit.endsAt);
      const commit = { startsAt, endsAt: 0, isOpen: true, hasAlarm: false, isConfirmed: false };
      this.#commit = commit;
      setTimeout(() => (commit.isOpen = false));
    }
    const commit = this.#commit;
    commit.hasAlarm ||= schedulesAlarm;
    commit.isConfirmed ||= isConfirmed;
    commit.endsAt = commit.startsAt + W + (commit.hasAlarm ? A : 0);
    if (commit.isConfirmed) this.opensAt = commit.endsAt;
  }

  get syncedAt() {
    return this.#commit.endsAt;
  }

  async pass() {
    while (this.opensAt > Date.now()) await until(this.opensAt);
  }
}

const gates = new Map();
const checkedAt = new Map();
const readKeys = new Set();

/** Runs are made one at a time, so a call to the provider is the newest run's. */
let newestRun = new OutputGate();

function slowObjects(namespace, gate) {
  const slow = (stub, name) =>
    new Proxy(stub, {
      get:
        (_, method) =>
        async (...args) => {
          await gate.pass();
          // A call that comes during a name's check waits for it too.
          if (name && !checkedAt.has(name)) checkedAt.set(name, Date.now() + N);
          await until(Math.max(Date.now() + R, checkedAt.get(name) ?? 0));
          const result = await stub[method](...args);
          await gates.get(stub.id.toString())?.pass();
          return result;
        },
    });
  return {
    newUniqueId: () => namespace.newUniqueId(),
    idFromString: (text) => namespace.idFromString(text),
    get: (id, options) => slow(namespace.get(id, options)),
    getByName(name, options) {
      const stub = namespace.getByName(name, options);
      const key = stub.id.toString();
      return slow(stub, key);
    },
  };
}

function slowKv(kv, gate) {
  return {
    put: (...args) => kv.put(...args),
    async get(key, ...rest) {
      await gate.pass();
      if (!readKeys.has(key)) await until(Date.now() + K);
      readKeys.add(key);
      return kv.get(key, ...rest);
    },
  };
}

function slowEnv(env, gate) {
  const objects = Object.entries(env).filter(([, binding]) => binding?.getByName);
  return {
    ...env,
    ...Object.fromEntries(objects.map(([name, namespace]) => [name, slowObjects(namespace, gate)])),
    WEIR_PRICES: slowKv(env.WEIR_PRICES, gate),
  };
}

function watchWrites(storage, gate) {
  const after = (owner, method, note) => {
    const original = owner[method].bind(owner);
    owner[method] = (...args) => {
      const result = original(...args);
      return note(args, result) ?? result;
    };
  };
  const isConfirmed = (args) => !args.at(-1)?.allowUnconfirmed;
  let alarm = Number.POSITIVE_INFINITY;
  for (const method of ["put", "delete", "deleteAll"])
    after(storage, method, (args) => gate.write(isConfirmed(args), false));
  for (const method of ["put", "delete"]) after(storage.kv, method, () => gate.write(true, false));
  after(storage.sql, "exec", ([sql]) => (/^\s*SELECT/i.test(sql) ? undefined : gate.write(true, false)));
  after(storage, "sync", (_, synced) => Promise.all([synced, until(gate.syncedAt)]));
  after(storage, "setAlarm", (args) => {
    gate.write(isConfirmed(args), args[0] < alarm || alarm < Date.now());
    alarm = args[0];
  });
}

function slowed(Base, isRun = false) {
  return class extends Base {
    constructor(ctx, env) {
      const gate = new OutputGate();
      gates.set(ctx.id.toString(), gate);
      if (isRun) newestRun = gate;
      watchWrites(ctx.storage, gate);
      super(ctx, slowEnv(env, gate));
    }
  };
}

const plainFetch = globalThis.fetch;
globalThis.fetch = async (url, init) => {
  if (init?.method === "POST") await newestRun.pass();
  return plainFetch(url, init);
};

const weir = createWeir();
let workerEnv: object | undefined;

export const RunObject = slowed(weir.RunObject, true);
export const ConversationObject = slowed(weir.ConversationObject);
export const AccountObject = slowed(weir.AccountObject);
export const CatalogObject = slowed(weir.CatalogObject);
export default {
  fetch(request, env, ctx) {
    workerEnv ??= slowEnv(env, new OutputGate());
    return weir.handler.fetch(request, workerEnv, ctx);
  },
};
