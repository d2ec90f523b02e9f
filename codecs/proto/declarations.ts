import type { Enum, NamespaceBase, ReflectionObject } from "protobufjs";

/** Every package, service, message, enum and extension below `namespace`, parents first. */
export function* declarationsIn(namespace: NamespaceBase): Generator<ReflectionObject> {
  for (const declaration of namespace.nestedArray) {
    yield declaration;
    if ("nestedArray" in declaration) yield* declarationsIn(declaration as NamespaceBase);
  }
}

/** A declaration's full name with no leading dot, such as `usgs.Quake`. */
export function fullNameOf(declaration: ReflectionObject): string {
  return declaration.fullName.replace(/^\./, "");
}

/** The resolved features of a declaration, such as `field_presence`. protobufjs has no public way to read them all. */
export function featuresOf(declaration: ReflectionObject): Record<string, string | undefined> {
  return (declaration as unknown as { _features: Record<string, string> })._features;
}

/** Whether an enum admits only the numbers that it names: https://protobuf.dev/programming-guides/enum/ */
export function isClosed(type: Enum): boolean {
  return featuresOf(type).enum_type === "CLOSED";
}

export function isAny({ name, parent }: ReflectionObject): boolean {
  return name === "Any" && parent?.fullName === ".google.protobuf";
}

const WELL_KNOWN =
  /^\.google\.protobuf\.(Any|Duration|Empty|FieldMask|Struct|Timestamp|(Bool|Bytes|Double|Float|U?Int32|U?Int64|List|String)?Value)$/;

/** Whether an absolute name is that of a message which stands for an ordinary value, such as a time. */
export function isWellKnown(fullName: string): boolean {
  return WELL_KNOWN.test(fullName);
}

/** Whether a declaration is the type of a proto2 group. */
export function isGroupType(declaration: ReflectionObject | null | undefined): boolean {
  return Boolean((declaration as { group?: boolean } | null | undefined)?.group);
}
