/** Reads the descriptors of proto-loader's definitions, and recovers what it can of what they have lost. */

import descriptor, {
  type IDescriptorProto,
  type IFieldDescriptorProto,
  type IFileDescriptorProto,
} from "protobufjs/ext/descriptor.js";
import protobuf, { type Type } from "protobufjs/light.js";
import { declarationsIn } from "../proto/declarations.js";
import { messagesIn, rootOf } from "../proto/descriptor-set.js";
import { type Doubts, restoreTypeNames, type Serializer } from "./loader-names.js";
import { fromRenamedRoot, REFUSAL_OPTION, type Schema } from "./schema.js";

/** What one call of proto-loader gave. */
export interface LoaderResult {
  readonly fileDescriptorProtos: readonly Uint8Array[];
  /** The serializers of messages, by absolute name. proto-loader has them from 0.8 on. */
  readonly messages: Map<string, Serializer>;
  /** The serializers of each method's request and response, by its path. */
  readonly methods: Map<string, readonly [Serializer, Serializer]>;
}

const TYPE_GROUP = 10;

export function fromProtoLoader({ fileDescriptorProtos, messages, methods }: LoaderResult): Schema {
  const files = fileDescriptorProtos.map(
    (bytes) => descriptor.FileDescriptorProto.decode(bytes) as IFileDescriptorProto,
  );
  for (const [name, message] of messagesIn(files)) repairMessage(name, message);
  const serializers = new Map(messages);
  for (const file of files) {
    for (const { name: service, method = [] } of file.service ?? []) {
      for (const { name, inputType = "", outputType = "" } of method) {
        const pair = methods.get(`/${file.package ? `${file.package}.` : ""}${service}/${name}`);
        if (pair) serializers.set(inputType, pair[0]).set(outputType, pair[1]);
      }
    }
  }
  const doubts = restoreTypeNames(files, serializers);
  const described = messagesIn(files);
  const root = rootOf(files);
  for (const type of declarationsIn(root)) {
    if (type instanceof protobuf.Type) restoreFields(type, described.get(type.fullName)?.field ?? [], doubts);
  }
  return fromRenamedRoot(root);
}

function repairMessage(fullName: string, message: IDescriptorProto): void {
  // An extension is listed a second time, under its full name, among the fields of the message that it extends.
  message.field = message.field?.filter((field) => !field.name?.startsWith("."));
  // The entry of `map<string, Item> item` is called `Item`, which hides the real one.
  for (const entry of message.nestedType?.filter(({ options }) => options?.mapEntry) ?? []) {
    const owner = message.field?.find((field) => protobuf.util.ucFirst(field.name ?? "") === entry.name);
    entry.name = `${entry.name}MapEntry`;
    if (owner) owner.typeName = `${fullName}.${entry.name}`;
  }
}

function restoreFields(type: Type, described: readonly IFieldDescriptorProto[], doubts: Doubts): void {
  for (const proto of described) {
    const field = type.get(proto.name ?? "");
    if (!(field instanceof protobuf.Field)) continue;
    if (doubts.has(proto)) field.setOption(REFUSAL_OPTION, doubts.get(proto));
    if (proto.type === TYPE_GROUP) field.setOption("features.message_encoding", "DELIMITED");
    // Every file is labelled proto3. Only in proto2, where it has presence, is a singular field marked as not packed.
    const hasPresence = field.getOption("packed") === false || field.getOption("default") !== undefined;
    if (hasPresence && !field.repeated && !field.map) field.setOption("features.field_presence", "EXPLICIT");
  }
}
