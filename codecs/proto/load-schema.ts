import { existsSync, readFileSync } from "node:fs";
import { basename, isAbsolute, join, relative, resolve, sep } from "node:path";
import protobuf, { type INamespace, type IParseOptions, type ReflectionObject, type Root } from "protobufjs";
import type { IFileDescriptorProto } from "protobufjs/ext/descriptor.js";
import { messageOf } from "../../common/error-text.js";
import { isBytes } from "../../src/plug-in.js";
import { addBuiltIn, builtInName } from "./built-ins.js";
import { addBundle, addDescriptorSet } from "./compiled.js";
import { declarationsIn } from "./declarations.js";
import { correctBytesDefaults } from "./defaults.js";
import { faultOfSet, messagesIn } from "./descriptor-set.js";
import { finishSources, parseSource } from "./parse-source.js";
import { createRoot, NameError, resolveNames } from "./scopes.js";
import { brokenFile, decodeSource, lineOfFault, lineOfName } from "./source.js";

/** A `.proto` file that has been parsed. */
interface SourceFile {
  /** The path under which it was first found, which its declarations carry as `filename`. */
  readonly path: string;
  /** The name by which another file first imported it. */
  importedAs?: string;
  readonly imports: SourceFile[];
  readonly publicImports: SourceFile[];
}

/** A resolved schema. */
export interface LoadedSchema {
  readonly root: Root;
  /** The name that protoc would give each `.proto` file, by the `filename` of its declarations. */
  readonly fileNames: ReadonlyMap<string, string>;
}

/** Loads paths, descriptor sets and JSON bundles, with all that they import, finding each file as proto-loader does. */
export function loadSchema(
  sources: readonly (string | object)[],
  includeDirs: readonly string[],
  options: IParseOptions,
): LoadedSchema {
  const loader = new Loader(includeDirs, options);
  // A `.proto` file may import what a descriptor set holds.
  for (const source of sources) if (typeof source !== "string") loader.addCompiled(source, "the schema");
  for (const source of sources) if (typeof source === "string") loader.load(source, "");
  return loader.finish();
}

class Loader {
  readonly #root = createRoot();
  readonly #includeDirs: readonly string[];
  readonly #options: IParseOptions;
  /** By absolute path. */
  readonly #files = new Map<string, SourceFile>();
  /** The files that descriptor sets have brought, by name. */
  readonly #compiled = new Map<string, IFileDescriptorProto>();
  /** How each `.proto` file spells its oneofs, which the parser does not keep. */
  readonly #oneofNames = new Map<string, string[]>();

  constructor(includeDirs: readonly string[], options: IParseOptions) {
    this.#includeDirs = includeDirs;
    this.#options = options;
  }

  load(name: string, importer: string): SourceFile | undefined {
    const builtIn = builtInName(name);
    if (builtIn) addBuiltIn(this.#root, builtIn);
    if (builtIn || this.#compiled.has(name)) return undefined;
    const path = this.#locate(name, importer);
    if (path === undefined) throw notFound(name, importer, this.#includeDirs);
    const known = this.#files.get(resolve(path));
    if (known) return known;
    const file: SourceFile = { path, imports: [], publicImports: [] };
    this.#files.set(resolve(path), file);

    const source = readSchemaFile(path);
    if (typeof source !== "string") {
      this.addCompiled(source, path);
      return undefined;
    }
    const { imports = [], weakImports = [] } = parseFile(path, source, this.#root, this.#options);
    this.#oneofNames.set(
      path,
      Array.from(source.matchAll(/\boneof\s+(\w+)/g), ([, declared = ""]) => declared),
    );
    const publicNames = Array.from(source.matchAll(/\bimport\s+public\s*["'](.*?)["']/g), (match) => match[1]);
    const present = weakImports.filter((weak) => builtInName(weak) ?? this.#locate(weak, path));
    for (const importedAs of [...imports, ...present]) {
      const imported = this.load(importedAs, path);
      if (!imported) continue;
      imported.importedAs ??= importedAs;
      file.imports.push(imported);
      if (publicNames.includes(importedAs)) file.publicImports.push(imported);
    }
    return file;
  }

  addCompiled(source: object, origin: string): void {
    const isSet = isBytes(source) || "file" in source;
    try {
      if (isSet) addDescriptorSet(this.#root, source, this.#options, this.#compiled);
      else addBundle(this.#root, source as INamespace);
    } catch (cause) {
      throw brokenFile(origin, undefined, isSet ? faultOfSet(cause) : messageOf(cause), cause);
    }
  }

  #locate(name: string, importer: string): string | undefined {
    const included = isAbsolute(name) ? [] : this.#includeDirs.map((directory) => join(directory, name));
    return [...included, this.#root.resolvePath(importer, name) ?? name].find((path) => existsSync(path));
  }

  finish(): LoadedSchema {
    const files = [...this.#files.values()];
    const visible = new Map(files.map((file) => [file.path, visibleFrom(file)]));
    const canSee = (user: ReflectionObject, used: ReflectionObject): boolean =>
      !visible.has(fileOf(used)) || (visible.get(fileOf(user))?.has(fileOf(used)) ?? true);
    finishSources(this.#root);
    try {
      resolveNames(this.#root, canSee);
    } catch (error) {
      if (!(error instanceof NameError)) throw error;
      const path = fileOf(error.user);
      const line = visible.has(path) ? lineOfName(decodeSource(readFileSync(path)), error.typeName) : undefined;
      throw brokenFile(path || "the schema", line, error.message, error);
    }
    correctBytesDefaults(this.#root);
    this.#restoreOneofNames();
    return { root: this.#root, fileNames: new Map(files.map((file) => [file.path, this.#protocNameOf(file)])) };
  }

  #restoreOneofNames(): void {
    for (const [name, file] of this.#compiled) {
      const oneofs = [...messagesIn([file]).values()].flatMap(({ oneofDecl = [] }) => oneofDecl);
      this.#oneofNames.set(
        name,
        oneofs.map((oneof) => oneof.name ?? ""),
      );
    }
    for (const type of declarationsIn(this.#root)) {
      for (const oneof of type instanceof protobuf.Type && !this.#options.keepCase ? type.oneofsArray : []) {
        const protoName = this.#oneofNames.get(fileOf(type))?.find((it) => protobuf.util.camelCase(it) === oneof.name);
        Object.assign(oneof, { protoName });
      }
    }
  }

  #protocNameOf({ path, importedAs }: SourceFile): string {
    const names = [importedAs, ...this.#includeDirs.map((directory) => relative(directory, path).replaceAll(sep, "/"))];
    return names.find((name) => name && !isAbsolute(name) && !/(^|\/)\.\.?\//.test(name)) ?? basename(path);
  }
}

/** The `filename` of a declaration, or of the nearest one around it that has one. */
function fileOf({ filename, parent }: ReflectionObject): string {
  return filename ?? (parent ? fileOf(parent) : "");
}

/** The paths of a file, of its imports, and of what those pass on with `import public`. */
function visibleFrom(file: SourceFile): Set<string> {
  const imports = new Set(file.imports);
  for (const imported of imports) for (const passedOn of imported.publicImports) imports.add(passedOn);
  return new Set([file, ...imports].map(({ path }) => path));
}

function notFound(name: string, importer: string, includeDirs: readonly string[]): Error {
  const subject = importer ? `${name}, imported by ${importer}` : name;
  const searched = includeDirs.length > 0 ? ` (searched: ${includeDirs.join(", ")})` : "";
  const error = new Error(`Cannot find ${subject}; check the path, or add its directory to includeDirs${searched}`);
  return Object.assign(error, { code: "ENOENT" });
}

/** The text of a `.proto` file, the bytes of a descriptor set, or the value of a JSON file. */
function readSchemaFile(path: string): string | object {
  try {
    const bytes = readFileSync(path);
    if (isDescriptorSet(bytes)) return bytes;
    const source = decodeSource(bytes);
    return source.trimStart().startsWith("{") ? JSON.parse(source) : source;
  } catch (cause) {
    throw brokenFile(path, undefined, messageOf(cause), cause);
  }
}

/** A set starts with the tag of field 1, which is also a line feed, and holds tags and lengths that no text does. */
function isDescriptorSet(bytes: Uint8Array): boolean {
  return bytes[0] === 0x0a && bytes[1] !== 0 && bytes.some((byte) => byte < 0x09 || byte === 0x12);
}

function parseFile(
  path: string,
  source: string,
  root: Root,
  options: IParseOptions,
): { imports?: string[]; weakImports?: string[] } {
  try {
    // The parser stamps this on each declaration.
    Object.assign(protobuf.parse, { filename: path });
    return parseSource(source, root, options);
  } catch (cause) {
    Object.assign(protobuf.parse, { filename: null });
    const message = messageOf(cause).replace(`(${path}, line`, "(line");
    const [, problem = message, line] = /^(.*) \(line (\d+)\)$/s.exec(message) ?? [];
    throw brokenFile(path, line ? Number(line) : lineOfFault(source, problem, options), problem, cause);
  }
}
