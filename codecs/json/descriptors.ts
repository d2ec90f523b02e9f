import descriptor, {
  type IDescriptorProto,
  type IFieldDescriptorProto,
  type IFileDescriptorProto,
  type IFileDescriptorSet,
} from "protobufjs/ext/descriptor.js";
import protobuf, { type Root } from "protobufjs/light.js";
import { messageOf } from "../../common/error-text.js";
import { isBytes } from "../../src/plug-in.js";
import { declarationsIn } from "../proto/declarations.js";
import { fromExactRoot, fromRenamedRoot, type Schema } from "./schema.js";

/** The part of a protobuf-es `DescFile` that holds its schema. */
export interface EsFile {
  readonly proto: { readonly name: string };
  readonly dependencies: readonly EsFile[];
}

/** Reads a `FileDescriptorSet`: bytes, a message of protobufjs or protobuf-es, or its JSON. */
export function fromDescriptorSet(set: object): Schema {
  const { FileDescriptorSet } = descriptor;
  try {
    const message = isBytes(set) ? FileDescriptorSet.decode(set) : FileDescriptorSet.fromObject(ownFields(set));
    return fromExactRoot(rootOf((message as unknown as IFileDescriptorSet).file));
  } catch (cause) {
    const cure = "it must be a binary FileDescriptorSet that includes its imports";
    throw new TypeError(`protoJson cannot read the descriptor set (${messageOf(cause)}); ${cure}`, { cause });
  }
}

/** Reads protobuf-es files, with all that they import. */
export function fromEsFiles(files: readonly EsFile[]): Schema {
  const all = new Set(files);
  for (const file of all) for (const dependency of file.dependencies) all.add(dependency);
  const byName = new Map([...all].map(({ proto }) => [proto.name, proto]));
  return fromDescriptorSet({ file: [...byName.values()] });
}

/** Reads proto-loader's `fileDescriptorProtos`, recovering what can be of what they have lost. */
export function fromProtoLoader(encoded: readonly Uint8Array[]): Schema {
  const files = encoded.map((bytes) => descriptor.FileDescriptorProto.decode(bytes) as IFileDescriptorProto);
  for (const message of files.flatMap((file) => file.messageType ?? [])) repairMessage(message);
  const root = rootOf(files);
  for (const type of declarationsIn(root)) {
    if (!(type instanceof protobuf.Type)) continue;
    // Every file is labelled proto3. Only in proto2, where it has presence, is a singular field marked as not packed.
    for (const field of type.fieldsArray.filter(({ repeated, map }) => !repeated && !map)) {
      if (field.getOption("packed") === false || field.getOption("default") !== undefined) {
        field.setOption("features.field_presence", "EXPLICIT");
      }
    }
  }
  return fromRenamedRoot(root);
}

function repairMessage(message: IDescriptorProto): void {
  // An extension is listed a second time, under its full name, among the fields of the message that it extends.
  message.field = message.field?.filter((field) => !field.name?.startsWith("."));
  for (const nested of message.nestedType ?? []) {
    if (!nested.options?.mapEntry) {
      repairMessage(nested);
      continue;
    }
    // The entry of `map<string, Item> item` is called `Item`, which hides the real one.
    const isOwner = (field: IFieldDescriptorProto): boolean => protobuf.util.ucFirst(field.name ?? "") === nested.name;
    const owner = message.field?.find(isOwner);
    if (owner) owner.typeName = nested.name = `${nested.name}MapEntry`;
  }
}

function rootOf(file: IFileDescriptorProto[]): Root {
  return protobuf.Root.fromDescriptor({ file }, { keepCase: true });
}

/** protobuf-es keeps the defaults of unset fields on a prototype, where `fromObject` would take them as set. */
function ownFields<T>(value: T): T {
  if (typeof value !== "object" || value === null || isBytes(value)) return value;
  if (Array.isArray(value)) return value.map(ownFields) as T;
  return Object.fromEntries(Object.entries(value).map(([key, member]) => [key, ownFields(member)])) as T;
}
