/**
 * Resolves type names by protobuf's scoping rules. protobufjs also searches the types nested in each scope, and so can
 * pick a type of the same name from a sibling. Every name is therefore made absolute before protobufjs sees it.
 * https://protobuf.dev/programming-guides/proto3/#name-resolution
 */

import protobuf, { type Field, type ReflectionObject, type Root, type Type } from "protobufjs/light.js";
import { declarationsIn, featuresOf, fullNameOf, isGroupType } from "./declarations.js";

/** protobufjs calls this method of a root for each declaration that is added. */
interface Listener {
  _handleAdd?(declaration: ReflectionObject): void;
}

/** Whether the file of `user` imports the file of `used`. */
export type CanSee = (user: ReflectionObject, used: ReflectionObject) => boolean;

/** A name that stands for no type. */
export class NameError extends Error {
  readonly user: ReflectionObject;
  readonly typeName: string;

  constructor(user: ReflectionObject, typeName: string, problem: string) {
    super(`${fullNameOf(user)}: ${problem}`);
    this.user = user;
    this.typeName = typeName;
  }
}

/** A root that holds its extensions back until `resolveNames`, when all that they could extend is known. */
export function createRoot(): Root {
  const root = new protobuf.Root();
  const listener = root as unknown as Required<Listener>;
  const handleAdd = listener._handleAdd.bind(root);
  listener._handleAdd = (declaration) => {
    if (!isExtension(declaration)) handleAdd(declaration);
  };
  return root;
}

/** The full names that `name` could stand for inside `scope`, from the innermost to the outermost. */
export function candidateNames(name: string, scope: string): string[] {
  if (name.startsWith(".")) return [name];
  const parts = scope.split(".");
  return parts.map((_, dropped) => [...parts.slice(0, parts.length - dropped), name].join("."));
}

/** Resolves a root from `createRoot`. Throws a `NameError` for a name that is missing or ambiguous. */
export function resolveNames(root: Root, canSee: CanSee = () => true): void {
  const declarations = [...declarationsIn(root)];
  const types = new Map(declarations.filter(isType).map((type) => [type.fullName, type]));

  function absolute(name: string, user: ReflectionObject): string {
    const inScope = candidateNames(name, user.parent?.fullName ?? "").flatMap((fullName) => types.get(fullName) ?? []);
    const found = inScope.find((type) => canSee(user, type)) ?? inScope[0];
    if (found) return found.fullName;
    // protoc would stop here. proto-loader searches further, which is safe while only one type has the name.
    const [only, ...others] = [...types.keys()].filter((fullName) => fullName.endsWith(`.${name.replace(/^\./, "")}`));
    if (only && others.length === 0) return only;
    const problem = only
      ? `'${name}' is not in scope, and could mean ${only} or ${others[0]}; write its full name`
      : `no such type '${name}'; check its spelling and the imports`;
    throw new NameError(user, name, problem);
  }

  const extensions = declarations.filter(isExtension);
  const fields = declarations.flatMap((type) => (type instanceof protobuf.Type ? type.fieldsArray : []));
  const references = [...fields, ...extensions].filter(({ type }) => !Object.hasOwn(protobuf.types.basic, type));
  for (const field of references) field.type = absolute(field.type, field);
  for (const method of declarations.flatMap((it) => (it instanceof protobuf.Service ? it.methodsArray : []))) {
    method.requestType = absolute(method.requestType, method);
    method.responseType = absolute(method.responseType, method);
  }
  const listener = root as unknown as Listener;
  delete listener._handleAdd;
  for (const extension of extensions) {
    extension.extend = absolute(extension.extend as string, extension);
    (listener as Required<Listener>)._handleAdd(extension);
  }
  root.resolveAll();
  for (const field of references) correctGroup(field);
}

/**
 * A group declares a type and one field, whose name is the type's in lower case. protobufjs lowers only the first
 * letter, and takes any field whose type has the same name as the group for a group too.
 */
function correctGroup(field: Field): void {
  const type = field.resolvedType as Type;
  if (!isGroupType(field.parent?.get(type.name))) return;
  const name = type.name.toLowerCase();
  const isGroup = type.parent === field.parent && field.name.toLowerCase() === name;
  if (isGroup) {
    Object.assign(field, { protoName: name, jsonName: field.getOption("json_name") ?? protobuf.util.jsonName(name) });
  }
  featuresOf(field).message_encoding =
    field.options?.features?.message_encoding ?? (isGroup ? "DELIMITED" : "LENGTH_PREFIXED");
}

function isType(declaration: ReflectionObject): boolean {
  return declaration instanceof protobuf.Type || declaration instanceof protobuf.Enum;
}

function isExtension(declaration: ReflectionObject): declaration is Field {
  return declaration instanceof protobuf.Field && declaration.extend !== undefined;
}
