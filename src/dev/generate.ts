// Builds the modules that src/on-demand.ts loads.
// Piped through esbuild from the package's root, since `prepare` may run on a Node that cannot strip types.
// So it imports no file of the project.
import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { type BuildOptions, build } from "esbuild";

const SOURCE = "src/playground";
const KATEX = "node_modules/katex/dist";
const LIBRARIES = {
  "mcp-client": 'export { Client, StreamableHTTPClientTransport } from "@modelcontextprotocol/client";\n',
  "json-schema": 'export { dereference, format, validate } from "@cfworker/json-schema";\n',
  "aws-signer": 'export { AwsV4Signer } from "aws4fetch";\n',
  patterns: 'export { RE2JS } from "re2js";\n',
};

async function bundle(entry: string, options: BuildOptions = {}): Promise<{ text: string; inputs: string[] }> {
  const { outputFiles, metafile } = await build({
    entryPoints: [`${SOURCE}/${entry}`],
    bundle: true,
    minify: true,
    format: "esm",
    target: ["chrome120", "firefox120", "safari17"],
    ...options,
    metafile: true,
    write: false,
  });
  return { text: outputFiles.map((file) => file.text).join(""), inputs: Object.keys(metafile.inputs) };
}

async function bundleLibrary(contents: string): Promise<string> {
  const conditions = ["workerd", "worker", "browser"];
  const { outputFiles } = await build({
    stdin: { contents, resolveDir: "." },
    bundle: true,
    minify: true,
    format: "esm",
    conditions,
    write: false,
  });
  return outputFiles[0]?.text ?? "";
}

/** The licence of each bundled package, as an HTML comment. */
function notices(inputs: string[]): string {
  const folders = new Set(inputs.flatMap((path) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(path) ?? []));
  const texts = [...folders].sort().map((folder) => {
    const { name, version } = JSON.parse(readFileSync(`${folder}/package.json`, "utf8"));
    const file = ["LICENSE", "LICENSE.md", "LICENCE.md"].find((each) => existsSync(`${folder}/${each}`));
    if (!file) throw new Error(`The playground bundles ${name}, which has no licence file.`);
    return `${name} ${version}\n\n${readFileSync(`${folder}/${file}`, "utf8").replace(/--!?>/g, "-- >")}`;
  });
  return `<!-- This page includes:\n\n${texts.join("\n\n")}\n-->`;
}

function hash(text: string): string {
  return `sha256-${createHash("sha256").update(text).digest("base64")}`;
}

/** A watcher must see no change that is none, and a build running beside this one no half-written file. */
function writeIfChanged(path: string, text: string): void {
  if (existsSync(path) && readFileSync(path, "utf8") === text) return;
  mkdirSync(dirname(path), { recursive: true });
  const draft = `${path}.${process.pid}.tmp`;
  writeFileSync(draft, text);
  renameSync(draft, path);
}

/** A file's name with its content's hash, so that a browser may keep it for good. */
function versioned(name: string, content: string): string {
  return name.replace(".", `.${createHash("sha256").update(content).digest("hex").slice(0, 12)}.`);
}

/** What the page fetches on first use, by name: scripts as text, and fonts in base64. */
const parts: Record<string, string> = {};

/** Adds KaTeX's fonts to the parts, and gives its style sheet with their addresses. */
function mathStyle(): string {
  let sheet = readFileSync(`${KATEX}/katex.min.css`, "utf8").replace(
    /,url\([^)]+\.(?:woff|ttf)\) format\([^)]+\)/g,
    "",
  );
  for (const file of readdirSync(`${KATEX}/fonts`).filter((each) => each.endsWith(".woff2"))) {
    const font = readFileSync(`${KATEX}/fonts/${file}`, "base64");
    parts[versioned(file, font)] = font;
    sheet = sheet.replace(`fonts/${file}`, `?part=${versioned(file, font)}`);
  }
  return sheet;
}

async function scriptPart(name: string, define = {}): Promise<{ file: string; text: string; inputs: string[] }> {
  const { text, inputs } = await bundle(`parts/${name}.ts`, { format: "iife", globalName: "weirPart", define });
  const file = versioned(`${name}.js`, text);
  parts[file] = text;
  return { file, text, inputs };
}

const math = await scriptPart("math", { MATH_STYLE: JSON.stringify(mathStyle()) });
const highlight = await scriptPart("highlight");
const define = { PART_FILES: JSON.stringify({ math: math.file, highlight: highlight.file }) };
const [code, style] = await Promise.all([bundle("main.tsx", { define }), bundle("styles/index.css")]);
// After "<!--", a "<script" in the code would make the HTML parser miss the element's end.
const script = code.text.replace(/<(?=script)/gi, "\\x3C");
const licences = notices([code, math, highlight].flatMap(({ inputs }) => inputs));
const html = readFileSync(`${SOURCE}/index.html`, "utf8")
  .replace("<!-- style -->", () => `<style>${style.text}</style>`)
  .replace("<!-- script -->", () => `<script type="module">${script}</script>\n${licences}`);
const page = Object.entries({
  html,
  scriptHash: hash(script),
  styleHash: hash(style.text),
  partHashes: [math, highlight].map(({ text }) => `'${hash(text)}'`).join(" "),
});

for (const folder of ["src", "dist"]) {
  const write = (name: string, text: string): void => writeIfChanged(`${folder}/generated/${name}`, text);
  write("playground.js", page.map(([name, value]) => `export const ${name} = ${JSON.stringify(value)};\n`).join(""));
  write("playground.d.ts", page.map(([name]) => `export declare const ${name}: string;\n`).join(""));
  write("playground-parts.js", `export const parts = ${JSON.stringify(parts)};\n`);
  write("playground-parts.d.ts", "export declare const parts: Record<string, string>;\n");
  for (const [name, contents] of Object.entries(LIBRARIES)) {
    // The package leaves each library a dependency, for its user's bundler to find.
    write(`${name}.js`, folder === "dist" ? contents : await bundleLibrary(contents));
    write(`${name}.d.ts`, contents);
  }
}
