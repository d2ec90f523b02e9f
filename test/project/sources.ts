import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));

export const read = (file) => readFileSync(join(ROOT, file), "utf8");

export const manifest = JSON.parse(read("package.json"));

/** The files under a folder that end with `extension`, as paths from the root with forward slashes. */
export function filesIn(folder, extension) {
  const names = readdirSync(join(ROOT, folder), { recursive: true }).filter((name) => name.endsWith(extension));
  return names.map((name) => `${folder}/${name.replaceAll("\\", "/")}`).sort();
}

/** Each entry point as `[specifier, path of its types]`. */
export const entryPoints = Object.entries(manifest.exports)
  .filter(([, target]) => target.types)
  .map(([subpath, { types }]) => [manifest.name + subpath.slice(1), join(ROOT, types)]);
