import type { NamespaceBase, ReflectionObject } from "protobufjs";

/** Every package, service, message, enum and extension below `namespace`, parents first. */
export function* declarationsIn(namespace: NamespaceBase): Generator<ReflectionObject> {
  for (const declaration of namespace.nestedArray) {
    yield declaration;
    if ("nestedArray" in declaration) yield* declarationsIn(declaration as NamespaceBase);
  }
}

/** Such as `usgs.Quake`, with no leading dot. */
export function fullNameOf(declaration: ReflectionObject): string {
  return declaration.fullName.replace(/^\./, "");
}
