import { execFile } from "node:child_process";
import { readdirSync } from "node:fs";
import { basename, join, resolve } from "node:path";
import { promisify } from "node:util";

const OFFLINE = { WRANGLER_SEND_METRICS: "false", CLOUDFLARE_CF_FETCH_ENABLED: "false" };

/** Builds a Worker exactly as a deploy would, and returns what Miniflare needs to run it as wrangler.toml says. */
export async function bundle(entry, outdir, cwd = ".") {
  const args = [
    resolve("node_modules/wrangler/bin/wrangler.js"),
    "deploy",
    entry,
    "--config",
    "wrangler.toml",
    "--dry-run",
    "--outdir",
    outdir,
  ];
  await promisify(execFile)(process.execPath, args, { cwd, env: { ...process.env, ...OFFLINE } });
  const { unstable_readConfig } = await import("wrangler");
  const config = unstable_readConfig({ config: join(cwd, "wrangler.toml") });
  const sqlite = config.migrations.flatMap((migration) => migration.new_sqlite_classes ?? []);
  const main = basename(entry).replace(/\.ts$/, ".js");
  const others = readdirSync(outdir, { recursive: true }).filter((file) => file.endsWith(".js") && file !== main);
  return {
    name: config.name,
    modulesRoot: outdir,
    modules: [main, ...others].map((file) => ({ type: "ESModule", path: join(outdir, file) })),
    compatibilityDate: config.compatibility_date,
    compatibilityFlags: config.compatibility_flags,
    kvNamespaces: config.kv_namespaces.map((namespace) => namespace.binding),
    d1Databases: config.d1_databases.map((database) => database.binding),
    durableObjects: Object.fromEntries(
      config.durable_objects.bindings.map(({ name, class_name }) => [
        name,
        { className: class_name, useSQLite: sqlite.includes(class_name) },
      ]),
    ),
  };
}
