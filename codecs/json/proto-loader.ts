/** Reads the descriptors of proto-loader's definitions, and recovers what it can of what they have lost. */

import descriptor, {
  type IDescriptorProto,
  type IFieldDescriptorProto,
  type IFileDescriptorProto,
} from "protobufjs/ext/descriptor.js";
import protobuf, { type Type } from "protobufjs/light.js";
import { declarationsIn } from "../proto/declarations.js";
import { messagesIn, rootOf } from "../proto/descriptor-set.js";
import { LABEL_REPEATED, restoreTypeNames, type Serializer } from "./loader-names.js";
import { AMBIGUITY_OPTION, fromRenamedRoot, type Schema } from "./schema.js";

/** What one call of proto-loader gave. */
export interface LoaderResult {
  readonly fileDescriptorProtos: readonly Uint8Array[];
  /** The serializers of messages, by absolute name. proto-loader has them from 0.8 on. */
  readonly messages: Map<string, Serializer>;
  /** The serializers of each method's request and response, by its path. */
  readonly methods: Map<string, readonly [Serializer, Serializer]>;
}

const TYPE_GROUP = 10;
const TYPE_MESSAGE = 11;
// Values of `FeatureSet`.
const EXPLICIT = 1;
const DELIMITED = 2;

/** protobufjs's declarations of descriptors leave features out. */
interface WithFeatures {
  options?: { features?: object };
}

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
  const ambiguities = restoreTypeNames(files, serializers);
  for (const file of files) restoreFeatures(file);
  const described = messagesIn(files);
  const root = rootOf(files);
  for (const type of declarationsIn(root)) {
    for (const proto of type instanceof protobuf.Type ? (described.get(type.fullName)?.field ?? []) : []) {
      if (ambiguities.has(proto))
        (type as Type).get(proto.name ?? "")?.setOption(AMBIGUITY_OPTION, ambiguities.get(proto));
    }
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

/**
 * proto-loader makes one file of each package, and labels it proto3. This infers the real syntax of each message from
 * what the message holds or, failing that, from what the rest of its package holds.
 * https://protobuf.dev/editions/features/
 */
function restoreFeatures(file: IFileDescriptorProto): void {
  const { messageType = [], enumType = [], extension = [] } = file;
  const isInEditions = [...messageType, ...enumType, ...extension].some(statesFeatures);
  for (const message of messageType) {
    const isEditions = statesFeatures(message);
    for (const field of fieldsBelow(message)) restoreField(field, isEditions);
    if (isEditions || (isInEditions && !hasProto3Optional(message))) {
      // An edition gives fields presence, unless they say otherwise.
      setFeature(message, "fieldPresence", EXPLICIT);
    }
  }
  for (const field of extension) restoreField(field, statesFeatures(field));
}

function restoreField(field: IFieldDescriptorProto, isEditions: boolean): void {
  if (field.type === TYPE_GROUP) setFeature(field, "messageEncoding", DELIMITED);
  // Under an edition, delimited encoding says nothing about the field's name, or about other fields of the same type.
  if (field.type === TYPE_GROUP && isEditions) field.type = TYPE_MESSAGE;
  // Only proto2 marks a singular field as not packed, and in proto2 such a field has presence.
  const isProto2 = !isEditions && Object.hasOwn(field.options ?? {}, "packed") && !field.options?.packed;
  if ((isProto2 || field.defaultValue) && field.label !== LABEL_REPEATED) setFeature(field, "fieldPresence", EXPLICIT);
}

function fieldsBelow({ field = [], extension = [], nestedType = [] }: IDescriptorProto): IFieldDescriptorProto[] {
  return [...field, ...extension, ...nestedType.flatMap(fieldsBelow)];
}

/** The oneof that stands behind a proto3 `optional` field is the only trace of it. */
function hasProto3Optional({ oneofDecl = [], nestedType = [] }: IDescriptorProto): boolean {
  return oneofDecl.some(({ name }) => name?.startsWith("_")) || nestedType.some(hasProto3Optional);
}

function statesFeatures(declaration: object): boolean {
  const { options, field = [], nestedType = [], enumType = [] } = declaration as IDescriptorProto & WithFeatures;
  return Boolean(options?.features) || [...field, ...nestedType, ...enumType].some(statesFeatures);
}

/** Sets a feature that the declaration does not state. */
function setFeature(declaration: object, name: "fieldPresence" | "messageEncoding", value: number): void {
  const holder = declaration as WithFeatures;
  holder.options = { ...holder.options, features: { [name]: value, ...holder.options?.features } };
}
