import protobuf, { type INamespace, type ReflectionObject, type Root } from "protobufjs";
import api from "protobufjs/google/protobuf/api.json" with { type: "json" };
import descriptor from "protobufjs/google/protobuf/descriptor.json" with { type: "json" };
import sourceContext from "protobufjs/google/protobuf/source_context.json" with { type: "json" };
import type from "protobufjs/google/protobuf/type.json" with { type: "json" };

/** The files that proto-loader adds to those built into protobufjs. */
const EXTRA_BUILT_INS = new Map<string, object>([
  ["google/protobuf/api.proto", api],
  ["google/protobuf/descriptor.proto", descriptor],
  ["google/protobuf/source_context.proto", sourceContext],
  ["google/protobuf/type.proto", type],
]);

/** The built-in files repeat these types in place of importing them from where they belong. */
const HOMES = new Map([
  ["Any", "google/protobuf/any.proto"],
  ["Option", "google/protobuf/type.proto"],
  ["SourceContext", "google/protobuf/source_context.proto"],
  ["Syntax", "google/protobuf/type.proto"],
]);

/** The usual name of a `google/protobuf/*` file that needs no copy on disk, or nothing for any other file. */
export function builtInName(path: string): string | undefined {
  const name = path.slice(Math.max(0, path.lastIndexOf("google/protobuf/")));
  return name.startsWith("google/protobuf/") && bundleOf(name) ? name : undefined;
}

/** Adds those types of a built-in file that `root` lacks. */
export function addBuiltIn(root: Root, name: string): void {
  const google: INamespace | undefined = bundleOf(name)?.nested?.google;
  const { nested: types = {} }: INamespace = google?.nested?.protobuf ?? {};
  const namespace = root.define("google.protobuf");
  for (const [typeName, json] of Object.entries(types)) {
    if (!namespace.get(typeName)) namespace.addJSON({ [typeName]: json });
    (namespace.get(typeName) as ReflectionObject).filename ??= HOMES.get(typeName) ?? name;
  }
  // The copy of api.proto in protobufjs uses `Any` without declaring it.
  if (types.Api) addBuiltIn(root, "google/protobuf/any.proto");
}

function bundleOf(name: string): INamespace | null {
  return EXTRA_BUILT_INS.get(name) ?? protobuf.common.get(name);
}
