import { expect, test } from "vitest";
import { unlessOlder } from "../../src/platform/objects.ts";

test("only a method that an older object lacks is excused, and a bug inside one is not", () => {
  expect(unlessOlder(new TypeError('The RPC receiver does not implement the method "admits".'))).toBeUndefined();
  expect(() => unlessOlder(new TypeError("rows.map is not a function"))).toThrow("rows.map");
});
