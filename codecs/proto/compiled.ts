/** Adds schemas that are already compiled to a root: pbjs's JSON bundles, and descriptor sets. */

import { isDeepStrictEqual } from "node:util";
import protobuf, {
  type IField,
  type INamespace,
  type IParseOptions,
  type IType,
  type NamespaceBase,
  type ReflectionObject,
  type Root,
} from "protobufjs";
import type { IFileDescriptorProto } from "protobufjs/ext/descriptor.js";
import { addBuiltIn, builtInName } from "./built-ins.js";
import { bytesDefaultFromDescriptor } from "./defaults.js";
import { filesOf, packageOf, rootOf } from "./descriptor-set.js";
import { isPackageJson, restorePresence } from "./old-bundles.js";

/** Adds a bundle. It may repeat declarations that are already there, as bundles with a common import do. */
export function addBundle(root: Root, bundle: INamespace): void {
  const copy = structuredClone(bundle);
  restorePresence(copy);
  addPackage(root, copy);
}

function addPackage(namespace: NamespaceBase, { nested = {}, options }: INamespace): void {
  namespace.setOptions(options ?? {});
  for (const [name, json] of Object.entries(nested)) {
    if (isPackageJson(json)) addPackage(namespace.define(name), json as INamespace);
    else if (!isRepeat(namespace.get(name), json)) namespace.addJSON({ [name]: json });
  }
}

function isRepeat(known: ReflectionObject | null, json: object): boolean {
  const asJson = (value: unknown): unknown => JSON.parse(JSON.stringify(value));
  return known?.parent?.fullName === ".google.protobuf" || isDeepStrictEqual(asJson(known), asJson(json));
}

/**
 * Adds the files of a descriptor set, as if their sources had been parsed with `options`. It skips the files named in
 * `loaded`, and adds the others to it.
 */
export function addDescriptorSet(
  root: Root,
  set: object,
  options: IParseOptions,
  loaded: Map<string, IFileDescriptorProto>,
): void {
  const files = filesOf(set);
  const compiled = rootOf(files);
  for (const file of files) {
    const { name: fileName = "", messageType = [], enumType = [], service = [], extension = [] } = file;
    if (loaded.has(fileName)) continue;
    loaded.set(fileName, file);
    const builtIn = builtInName(fileName);
    if (builtIn) addBuiltIn(root, builtIn);
    const namespace = file.package ? root.define(file.package) : root;
    const source = compiled.lookup(packageOf(file) || ".") as NamespaceBase;
    for (const { name = "" } of [...messageType, ...enumType, ...service, ...extension]) {
      if (builtIn && namespace.get(name)) continue;
      const json = { [name]: (source.get(name) as ReflectionObject).toJSON() };
      const nested = asParsed(json as Members, options.keepCase ? (declared) => declared : protobuf.util.camelCase);
      namespace.addJSON(nested);
      for (const added of Object.keys(nested)) (namespace.get(added) as ReflectionObject).filename = fileName;
    }
  }
}

type Members = NonNullable<INamespace["nested"]>;

/** Gives fields, extensions and oneofs the names that the parser would give them. `scope` holds the types of groups. */
function asParsed(members: Members, applyCase: (name: string) => string, scope = members): Members {
  const entries = Object.entries(members).map(([name, json]) => {
    if ("id" in json) return [fieldName(name, json, applyCase, scope), { ...withBytesDefault(json), protoName: name }];
    if (!("fields" in json)) return [name, json];
    const { fields, oneofs = {}, nested = {} } = json as IType;
    const rename = (member: string): string => fieldName(member, fields[member] as IField, applyCase, nested);
    const renamedOneofs = Object.entries(oneofs).map(([key, it]) => [
      applyCase(key),
      { ...it, oneof: it.oneof.map(rename) },
    ]);
    const type = { fields: asParsed(fields, applyCase, nested), nested: asParsed(nested, applyCase) };
    return [name, { ...json, ...type, oneofs: Object.fromEntries(renamedOneofs) }];
  });
  return Object.fromEntries(entries);
}

function withBytesDefault(field: IField): IField {
  const { type, options } = field;
  if (type !== "bytes" || options?.default === undefined) return field;
  return { ...field, options: { ...options, default: bytesDefaultFromDescriptor(options.default) } };
}

function fieldName(name: string, field: IField, applyCase: (name: string) => string, scope: Members): string {
  const typeName = field.type.slice(field.type.lastIndexOf(".") + 1);
  const isGroup = (scope[typeName] as IType | undefined)?.group && typeName.toLowerCase() === name;
  return isGroup ? protobuf.util.lcFirst(typeName) : applyCase(name);
}
