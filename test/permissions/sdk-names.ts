// Reads the names that a vendor's SDK allows in a request, from its type declarations.

import { readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { parseAst } from "vite";

const OPENAI = "node_modules/openai/resources";
const ANTHROPIC = "node_modules/@anthropic-ai/sdk/resources";

/** For each protocol, the files and types of its request. */
export const REQUEST_TYPES = {
  chat: [[`${OPENAI}/chat/completions/completions.d.ts`, "ChatCompletionCreateParamsBase"]],
  responses: [[`${OPENAI}/responses/responses.d.ts`, "ResponseCreateParamsBase"]],
  messages: [
    [`${ANTHROPIC}/messages/messages.d.ts`, "MessageCreateParamsBase"],
    [`${ANTHROPIC}/beta/messages/messages.d.ts`, "MessageCreateParamsBase"],
  ],
};

const files = new Map();

function load(path) {
  if (files.has(path)) return files.get(path);
  const file = { declared: new Map(), imported: new Map() };
  files.set(path, file);
  const add = (statements, scope) => {
    for (const statement of statements) {
      const node = statement.declaration ?? statement;
      const from =
        statement.source?.value?.startsWith(".") &&
        join(dirname(path), statement.source.value.replace(/\.js$/, ".d.ts"));
      if (statement.type === "ImportDeclaration" && from)
        for (const each of statement.specifiers) file.imported.set(each.local.name, [from, each.imported?.name]);
      else if (node.type === "TSModuleDeclaration") add(node.body.body, [...scope, node.id.name]);
      else if (/TSInterface|TSTypeAlias/.test(node.type))
        file.declared.set([...scope, node.id.name].join("."), { node, path, scope });
    }
  };
  add(parseAst(readFileSync(path, "utf8"), { lang: "dts" }).body, []);
  return file;
}

function find(path, scope, [first, ...rest]) {
  const { declared, imported } = load(path);
  for (let depth = scope.length; depth >= 0; depth--) {
    const found = declared.get([...scope.slice(0, depth), first, ...rest].join("."));
    if (found) return found;
  }
  const [from, name] = imported.get(first) ?? [];
  return from && find(from, [], [name ?? [], rest].flat());
}

const nameIn = (node) =>
  node.name ? [node.name] : [...nameIn(node.left ?? node.object), (node.right ?? node.property).name];

/** The top-level `fields`, the `inner` ones at any depth, and the `types` of tools and blocks. It does not enter `isData` fields. */
export function readSdkNames(api, isData = () => false) {
  const names = { fields: new Set(), inner: new Set(), types: new Set() };
  const seen = new Set();
  const visit = (node, where, field) => {
    if (!node || typeof node !== "object") return;
    if (node.type === "TSPropertySignature") {
      const name = node.key.name ?? node.key.value;
      names[field ? "inner" : "fields"].add(name);
      if (!isData(name, !field)) visit(node.typeAnnotation, where, name);
    } else if (node.type === "TSLiteralType" && field === "type") names.types.add(node.literal.value);
    else {
      const reference =
        node.type === "TSTypeReference" ? node.typeName : node.type === "TSInterfaceHeritage" && node.expression;
      const found = reference && find(where.path, where.scope, nameIn(reference));
      if (found && !seen.has(found)) visit(seen.add(found) && found.node, found, field);
      for (const child of Object.values(node)) visit(child, where, field);
    }
  };
  for (const [path, name] of REQUEST_TYPES[api]) visit(find(path, [], [name]).node, { path, scope: [] });
  return names;
}
