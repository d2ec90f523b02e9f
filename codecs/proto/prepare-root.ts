import protobuf, { type ReflectionObject, type Root, type Type } from "protobufjs";
import { messageOf } from "../../common/error-text.js";
import { declarationsIn, fullNameOf } from "./declarations.js";
import { encodeWithLibrary } from "./library.js";
import { brokenFile, lineOfName, readSource } from "./source.js";

/** Resolves a freshly parsed root, and adjusts its own types where protobufjs falls short. Nothing global changes. */
export function prepareRoot(root: Root): void {
  const declarations = [...declarationsIn(root)];
  for (const declaration of declarations) resolveMembers(declaration);
  root.resolveAll();

  const types = declarations.filter((declaration) => declaration instanceof protobuf.Type);
  // With `oneofs`, proto-loader also names the oneof that stands behind a proto3 `optional` field.
  for (const oneof of types.flatMap((type) => type.oneofsArray)) {
    Object.defineProperty(oneof, "isProto3Optional", { value: false });
  }
  const any = types.find((type) => type.fullName === ".google.protobuf.Any");
  if (any) {
    boundLookups(any, types);
    packWellFormed(any);
  }
}

/** Resolves type references one at a time, so that an error can say where the bad one is. */
function resolveMembers(declaration: ReflectionObject): void {
  let members: ReflectionObject[] = [];
  if (declaration instanceof protobuf.Type) members = declaration.fieldsArray;
  else if (declaration instanceof protobuf.Service) members = declaration.methodsArray;
  for (const member of members) {
    try {
      member.resolve();
    } catch (cause) {
      const { filename } = member;
      const name = /'(.+?)'|: (.+)/.exec(messageOf(cause))?.findLast(Boolean) ?? member.name;
      const problem = `${fullNameOf(member)}: ${messageOf(cause)}; check its spelling and the imports`;
      throw brokenFile(
        filename ?? "the schema",
        filename ? lineOfName(readSource(filename), name) : undefined,
        problem,
        cause,
      );
    }
  }
}

/** protobufjs remembers every name that it fails to find, and a peer chooses the names in an `Any`. */
function boundLookups(any: Type, types: readonly Type[]): void {
  const names = new Set(
    types.flatMap((type) => type.fullName.split(".").map((_, start, parts) => parts.slice(start).join("."))),
  );
  const lookup = any.lookup.bind(any);
  any.setup().lookup = (name: string) => (names.has(name) ? lookup(name, [protobuf.Type]) : null);
}

/** protobufjs packs `{ "@type": url, ...fields }` with its own writer, which lets lone surrogates through. */
function packWellFormed(any: Type): void {
  const convert: (object: object, depth: number) => ReturnType<Type["create"]> = any.fromObject;
  any.fromObject = (object: { "@type"?: string }, depth = 0) => {
    const url = object?.["@type"];
    const type = url && any.lookup(url.slice(url.lastIndexOf("/") + 1));
    if (!(url && type instanceof protobuf.Type)) return convert(object, depth);
    if (depth > protobuf.util.recursionLimit) throw new Error("max depth exceeded");
    return any.create({
      type_url: (url.includes("/") ? "" : "/") + url.replace(/^\./, ""),
      value: encodeWithLibrary(type, object, depth + 1),
    });
  };
}
