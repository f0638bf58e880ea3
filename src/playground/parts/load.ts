interface Parts {
  math: typeof import("./math.ts");
  highlight: typeof import("./highlight.ts");
}

/** Set by the build. */
declare const PART_FILES: Record<keyof Parts, string>;

interface Scope {
  trustedTypes?: { createPolicy<Rules>(name: string, rules: Rules): Rules };
  /** Where a part leaves its exports. */
  weirPart?: unknown;
}

/** A part that failed is not asked for again with each word of an answer. */
const RETRY_MS = 5000;

const scope = globalThis as Scope;
// This checks nothing, as the content security policy runs only scripts whose hashes it lists.
const rules = { createScript: (text: string): string => text };
const policy = scope.trustedTypes?.createPolicy("weir-part", rules) ?? rules;
const loading = new Map<keyof Parts, Promise<unknown>>();

/** Fetches a large library from Weir when it is first needed. */
export function loadPart<Name extends keyof Parts>(name: Name): Promise<Parts[Name]> {
  if (!loading.has(name)) {
    const part = run(PART_FILES[name]);
    loading.set(name, part);
    part.catch(() => setTimeout(() => loading.delete(name), RETRY_MS));
  }
  return loading.get(name) as Promise<Parts[Name]>;
}

/** Inline, since every browser checks an inline script against a hash, and not all do so for one with a `src`. */
async function run(file: string): Promise<unknown> {
  const response = await fetch(`?part=${file}`);
  if (!response.ok) throw new Error(`Weir answered ${response.status} for ${file}.`);
  const script = document.createElement("script");
  script.text = policy.createScript(await response.text());
  scope.weirPart = undefined;
  document.head.append(script);
  script.remove();
  if (!scope.weirPart) throw new Error(`The browser did not run ${file}.`);
  return scope.weirPart;
}
