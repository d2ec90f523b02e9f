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

/** The `exports` of each entry point, as `[subpath, target]`. A pattern stands for every folder that has an index.ts. */
export const entries = Object.entries(manifest.exports)
  .filter(([, target]) => target.types)
  .flatMap(([subpath, target]) => {
    if (!subpath.endsWith("/*")) return [[subpath, target]];
    const folder = subpath.slice(2, -2);
    return filesIn(folder, "/index.ts")
      .map((file) => file.slice(folder.length + 1, -"/index.ts".length))
      .map((name) => [`./${folder}/${name}`, JSON.parse(JSON.stringify(target).replaceAll("*", name))])
      .filter(([expanded]) => !manifest.exports[expanded]);
  });

const reported = read("api-report.txt").split("\n");
const placeOf = ([specifier]) => reported.indexOf(`// ${specifier}`) + 1 || reported.length;

/** Each entry point as `[specifier, path of its types]`, in the order of the API report, with new ones last. */
export const entryPoints = entries
  .map(([subpath, { types }]) => [manifest.name + subpath.slice(1), join(ROOT, types)])
  .sort((a, b) => placeOf(a) - placeOf(b));
