import { existsSync } from "node:fs";
import { isAbsolute, join, resolve } from "node:path";
import protobuf, { type INamespace, type IParseOptions, type Root } from "protobufjs";
import api from "protobufjs/google/protobuf/api.json" with { type: "json" };
import descriptor from "protobufjs/google/protobuf/descriptor.json" with { type: "json" };
import sourceContext from "protobufjs/google/protobuf/source_context.json" with { type: "json" };
import type from "protobufjs/google/protobuf/type.json" with { type: "json" };
import { messageOf } from "../../common/error-text.js";
import { brokenFile, lineOfFault, readSource } from "./source.js";

/** The files that proto-loader adds to those built into protobufjs. */
const EXTRA_BUILT_INS = new Map<string, object>([
  ["google/protobuf/api.proto", api],
  ["google/protobuf/descriptor.proto", descriptor],
  ["google/protobuf/source_context.proto", sourceContext],
  ["google/protobuf/type.proto", type],
]);

/** Parses `files` and all that they import, finding each as proto-loader does. */
export function loadRoot(files: readonly string[], includeDirs: readonly string[], options: IParseOptions): Root {
  const root = new protobuf.Root();
  const loaded = new Set<string>();

  function locate(name: string, importer: string): string | undefined {
    const included = isAbsolute(name) ? [] : includeDirs.map((directory) => join(directory, name));
    return [...included, root.resolvePath(importer, name) ?? name].find((path) => existsSync(path));
  }

  function load(name: string, importer: string): void {
    const builtIn = builtInTypes(name);
    if (builtIn) {
      addMissing(root, builtIn);
      // The copy of api.proto in protobufjs uses `Any` without declaring it.
      if (builtIn.Api) load("google/protobuf/any.proto", name);
      return;
    }
    const path = locate(name, importer);
    if (path === undefined) throw notFound(name, importer, includeDirs);
    if (loaded.has(resolve(path))) return;
    loaded.add(resolve(path));
    const { imports = [], weakImports = [] } = parseFile(path, root, options);
    const present = weakImports.filter((weak) => builtInTypes(weak) ?? locate(weak, path));
    for (const imported of [...imports, ...present]) load(imported, path);
  }

  for (const file of files) load(file, "");
  return root;
}

/** The contents of a `google/protobuf/*` file that needs no copy on disk. */
function builtInTypes(name: string): INamespace["nested"] {
  const start = name.lastIndexOf("google/protobuf/");
  if (start < 0) return undefined;
  const file: INamespace | null = EXTRA_BUILT_INS.get(name.slice(start)) ?? protobuf.common.get(name.slice(start));
  const google: INamespace | undefined = file?.nested?.google;
  const types: INamespace | undefined = google?.nested?.protobuf;
  return types?.nested;
}

/** The built-in files repeat each other's types in place of importing them. */
function addMissing(root: Root, types: NonNullable<INamespace["nested"]>): void {
  const namespace = root.define("google.protobuf");
  namespace.addJSON(Object.fromEntries(Object.entries(types).filter(([name]) => !namespace.get(name))));
}

function notFound(name: string, importer: string, includeDirs: readonly string[]): Error {
  const subject = importer ? `${name}, imported by ${importer}` : name;
  const searched = includeDirs.length > 0 ? ` (searched: ${includeDirs.join(", ")})` : "";
  const error = new Error(`Cannot find ${subject}; check the path, or add its directory to includeDirs${searched}`);
  return Object.assign(error, { code: "ENOENT" });
}

function parseFile(path: string, root: Root, options: IParseOptions): { imports?: string[]; weakImports?: string[] } {
  let source = "";
  try {
    source = readSource(path);
    if (source.startsWith("{")) {
      const bundle: INamespace = JSON.parse(source);
      root.addJSON(bundle.nested ?? {}).setOptions(bundle.options ?? {});
      return {};
    }
    // The parser stamps this on each declaration.
    Object.assign(protobuf.parse, { filename: path });
    return protobuf.parse(source, root, options);
  } catch (cause) {
    Object.assign(protobuf.parse, { filename: null });
    const message = messageOf(cause).replace(`(${path}, line`, "(line");
    const [, problem = message, line] = /^(.*) \(line (\d+)\)$/s.exec(message) ?? [];
    throw brokenFile(path, line ? Number(line) : lineOfFault(source, problem, options), problem, cause);
  }
}
