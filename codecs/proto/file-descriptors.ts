import protobuf, { type Root } from "protobufjs";
import descriptor, { type IDescriptorProto, type IFileDescriptorProto } from "protobufjs/ext/descriptor.js";

/** An encoded `FileDescriptorProto` for each package, which is what the reflection service sends. */
export function encodeFileDescriptors(root: Root): Buffer[] {
  return root.toDescriptor("proto3").file.map((file: IFileDescriptorProto) => {
    for (const message of file.messageType ?? []) nameMapEntries(message);
    return Buffer.from(descriptor.FileDescriptorProto.encode(file).finish());
  });
}

/** Other languages refuse a file unless the entry of `map<K, V> by_name` is called `ByNameEntry`. */
function nameMapEntries(message: IDescriptorProto): void {
  for (const nested of message.nestedType ?? []) {
    nameMapEntries(nested);
    if (!nested.options?.mapEntry) continue;
    const owner = message.field?.find(({ name = "" }) => pascalCase(name) === pascalCase(nested.name ?? ""));
    if (owner) owner.typeName = nested.name = `${pascalCase(owner.name ?? "")}Entry`;
  }
}

function pascalCase(name: string): string {
  return protobuf.util.ucFirst(protobuf.util.jsonName(name));
}
