import { expect, test } from "vitest";
import { MESSAGES_CLASSES } from "../../src/providers/anthropic/fields.ts";
import { CHAT_CLASSES } from "../../src/providers/openai-chat/fields.ts";
import { RESPONSES_CLASSES } from "../../src/providers/openai-responses/fields.ts";
import { findClass } from "../../src/providers/permissions/classes.ts";
import { readSdkNames } from "./sdk-names.ts";

const TABLES = Object.entries({ chat: CHAT_CLASSES, responses: RESPONSES_CLASSES, messages: MESSAGES_CLASSES });

function listMissing(api, table) {
  const isData = (name, isTop) => findClass(table[isTop ? "fields" : "inner"], name) === "data";
  return Object.entries(readSdkNames(api, isData)).flatMap(([level, names]) =>
    [...names].filter((name) => !findClass(table[level], name)).map((name) => `${level}: ${name}`),
  );
}

test.each(TABLES)("the table of %s has every field, tool and block of its SDK's request", (api, table) => {
  expect(listMissing(api, table)).toEqual([]);
});

test.each(TABLES)("a name that the table of %s lacks would be found at each level", (api, table) => {
  const without = (names, name) => ({
    ...names,
    harmless: names.harmless
      .split(/\s+/)
      .filter((each) => each !== name)
      .join(" "),
  });
  const lacking = {
    fields: without(table.fields, "stream"),
    inner: without(table.inner, "strict"),
    types: without(table.types, "custom"),
  };
  expect(listMissing(api, lacking)).toEqual(["fields: stream", "inner: strict", "types: custom"]);
});

test.each(TABLES)("no name has two classes in the table of %s", (_, table) => {
  for (const names of Object.values(table)) {
    const all = Object.values(names).flatMap((list) => list.split(/\s+/));
    expect(all.filter((name, at) => all.indexOf(name) !== at)).toEqual([]);
  }
});
