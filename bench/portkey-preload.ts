import { Server } from "node:net";

// Portkey edits the headers of a fetched response, which current Node refuses.
for (const method of ["set", "append", "delete"]) {
  const original = Headers.prototype[method];
  Headers.prototype[method] = function (...args) {
    try {
      original.apply(this, args);
    } catch (error) {
      if (error.message !== "immutable") throw error;
    }
  };
}

// It would listen on every interface, and has no setting for that.
const { listen } = Server.prototype;
Server.prototype.listen = function () {
  return listen.call(this, 0, "127.0.0.1", () => process.send(this.address().port));
};
process.once("disconnect", () => process.exit());
