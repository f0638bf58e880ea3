import { createWeir } from "../../src/weir.ts";

const weir = createWeir();

/** Logs each billed row that an object writes: a put, a delete, an alarm, each row of a deleteAll, and SQL's own count. */
function counting(Base) {
  return class extends Base {
    constructor(ctx, env) {
      const { storage } = ctx;
      const log = (rows, by) => console.log(JSON.stringify({ event: "rows", rows, by }));
      const watch = (owner, method, count) => {
        const original = owner[method].bind(owner);
        owner[method] = (...args) => {
          const before = method === "deleteAll" ? [...storage.kv.list()].length : 0;
          const result = original(...args);
          log(before + count(result), method);
          return result;
        };
      };
      for (const method of ["put", "delete", "setAlarm", "deleteAll"]) watch(storage, method, () => 1);
      for (const method of ["put", "delete"]) watch(storage.kv, method, () => 1);
      watch(storage.sql, "exec", (cursor) => cursor.rowsWritten);
      super(ctx, env);
    }
  };
}

export const RunObject = counting(weir.RunObject);
export const AccountObject = counting(weir.AccountObject);
export const { ConversationObject, CatalogObject } = weir;
export default weir.handler;
