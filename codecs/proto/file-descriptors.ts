/** Sorts a schema's declarations back into files, and encodes the `FileDescriptorProto`s that server reflection sends. */

import protobuf, { type Field, type NamespaceBase, type ReflectionObject } from "protobufjs";
import descriptor from "protobufjs/ext/descriptor.js";
import { declarationsIn, featuresOf, fullNameOf, isClosed, isGroupType } from "./declarations.js";
import { describeAll, ownFieldsOf, type Syntax } from "./describe.js";
import type { LoadedSchema } from "./load-schema.js";

/** The top-level declarations of one file. */
type File = [ReflectionObject, ...ReflectionObject[]];

/** Each file imports just the files whose types it uses, and comes after them, as in a descriptor set of protoc. */
export function encodeFileDescriptors({ root, fileNames }: LoadedSchema): Buffer[] {
  const declarations = [...declarationsIn(root)].filter((it) => !isPackage(it) && isPackage(it.parent));
  const uses = new Map(declarations.map((it) => [it, new Set(typesUsedBy(it).map(topLevelOf))]));
  const files = sortIntoFiles(declarations, (declaration) => [...(uses.get(declaration) ?? [])]);

  const names = new Map<ReflectionObject, string>();
  const taken = new Set<string>();
  for (const file of files) {
    const { filename, parent } = file[0];
    const byPackage = `${fullNameOf(parent as NamespaceBase).replaceAll(".", "_") || "root"}.proto`;
    const wanted = filename ? (fileNames.get(filename) ?? filename) : byPackage;
    let name = wanted;
    for (let n = 2; taken.has(name); n++) name = wanted.replace(/(\.proto)?$/, `_${n}.proto`);
    taken.add(name);
    for (const declaration of file) names.set(declaration, name);
  }

  return files.map((file) => {
    const name = names.get(file[0]);
    const imports = new Set(file.flatMap((it) => [...(uses.get(it) ?? [])]).map((used) => names.get(used)));
    const syntax = syntaxOf(file);
    const message = descriptor.FileDescriptorProto.fromObject({
      name,
      package: fullNameOf(file[0].parent as NamespaceBase) || undefined,
      dependency: [...imports].filter((imported) => imported !== name),
      syntax,
      edition: syntax === "editions" ? "EDITION_2023" : undefined,
      ...describeAll(file, syntax),
    });
    return Buffer.from(descriptor.FileDescriptorProto.encode(message).finish());
  });
}

/**
 * A JSON bundle has lost its files, so it gets one for each package. Files must not import each other in a cycle. Where
 * they would, they are split as far as their declarations allow.
 */
function sortIntoFiles(declarations: ReflectionObject[], uses: (user: ReflectionObject) => ReflectionObject[]): File[] {
  const keyOf = (it: ReflectionObject): string => `${it.filename} ${it.parent?.fullName} ${editionOf(it)}`;
  const files = groupBy(declarations, keyOf);
  const imports = (key: string): string[] => files.get(key)?.flatMap(uses).map(keyOf) ?? [];
  return componentsOf([...files.keys()], imports).flatMap((keys) => {
    const members = keys.flatMap((key) => files.get(key) ?? []);
    if (keys.length === 1) return [members as File];
    const components = componentsOf(members, (user) => uses(user).filter((used) => keys.includes(keyOf(used))));
    return components.flatMap((component) => [...groupBy(component, keyOf).values()]);
  });
}

function groupBy(declarations: ReflectionObject[], keyOf: (it: ReflectionObject) => string): Map<string, File> {
  const groups = new Map<string, File>();
  for (const declaration of declarations) {
    const key = keyOf(declaration);
    if (groups.has(key)) groups.get(key)?.push(declaration);
    else groups.set(key, [declaration]);
  }
  return groups;
}

/**
 * The strongly connected components of a graph, by Tarjan's algorithm. Each comes after the components that it leads
 * to.
 */
function componentsOf<T>(nodes: readonly T[], edgesOf: (node: T) => T[]): T[][] {
  const components: T[][] = [];
  const stack: T[] = [];
  /** Where each open node stands on the stack. A finished node has infinity. */
  const places = new Map<T, number>();
  function visit(node: T): number {
    const known = places.get(node);
    if (known !== undefined) return known;
    const place = stack.push(node) - 1;
    places.set(node, place);
    const lowest = edgesOf(node).reduce((low, next) => Math.min(low, visit(next)), place);
    if (lowest < place) return lowest;
    const component = stack.splice(place);
    for (const member of component) places.set(member, Number.POSITIVE_INFINITY);
    components.push(component);
    return Number.POSITIVE_INFINITY;
  }
  for (const node of nodes) visit(node);
  return components;
}

function isPackage(declaration: ReflectionObject | null): boolean {
  return declaration instanceof protobuf.Root || declaration?.constructor === protobuf.Namespace;
}

function topLevelOf(declaration: ReflectionObject): ReflectionObject {
  return declaration.parent && !isPackage(declaration.parent) ? topLevelOf(declaration.parent) : declaration;
}

/** A declaration and all that is nested in it. */
function partsOf(declaration: ReflectionObject): ReflectionObject[] {
  return [declaration, ...(declaration instanceof protobuf.Type ? declarationsIn(declaration) : [])];
}

function fieldsIn(parts: ReflectionObject[]): Field[] {
  return parts.flatMap((it) =>
    it instanceof protobuf.Type ? ownFieldsOf(it) : it instanceof protobuf.Field ? it : [],
  );
}

function typesUsedBy(declaration: ReflectionObject): ReflectionObject[] {
  const methods = declaration instanceof protobuf.Service ? declaration.methodsArray : [];
  return [
    ...methods.flatMap((method) => [method.resolvedRequestType, method.resolvedResponseType]),
    ...fieldsIn(partsOf(declaration)).flatMap((field) => [field.resolvedType, field.extensionField?.parent]),
  ].filter((type) => type != null);
}

function editionOf(declaration: ReflectionObject): string {
  return (declaration as unknown as { _edition: string })._edition;
}

/** Older bundles state no syntax, and are read as proto3 even where they hold what only proto2 allows. */
function syntaxOf(file: File): Syntax {
  const edition = editionOf(file[0]);
  if (edition !== "proto3") return edition === "proto2" ? "proto2" : "editions";
  const parts = file.flatMap(partsOf);
  const isProto2 =
    parts.some((it) => it instanceof protobuf.Type && (isGroupType(it) || it.extensions?.length)) ||
    parts.some((it) => it instanceof protobuf.Type && featuresOf(it).field_presence === "EXPLICIT") ||
    parts.some((it) => it instanceof protobuf.Enum && Object.values(it.values)[0] !== 0) ||
    fieldsIn(parts).some((field) => field.required || field.getOption("default") !== undefined || usesProto2(field));
  return isProto2 ? "proto2" : "proto3";
}

/** proto3 may extend only the options of descriptors, and may use only open enums. */
function usesProto2({ extensionField, resolvedType }: Field): boolean {
  if (extensionField && !extensionField.parent?.fullName.startsWith(".google.protobuf.")) return true;
  if (!(resolvedType instanceof protobuf.Enum)) return false;
  return isClosed(resolvedType) || Object.values(resolvedType.values)[0] !== 0;
}
