/**
 * Describes declarations as protoc would. protobufjs's own descriptors break many of the rules that protoc enforces.
 * https://github.com/protocolbuffers/protobuf/blob/main/src/google/protobuf/descriptor.proto
 */

import protobuf, { type Enum, type Field, type ReflectionObject, type Service, type Type } from "protobufjs";
import descriptor from "protobufjs/ext/descriptor.js";
import { featuresOf } from "./declarations.js";
import { escapeBytes } from "./defaults.js";
import { isPackable, keyKindOf, kindOf } from "./wire.js";

/**
 * Every edition is described as 2023. Later editions differ from it only in rules of style, and fewer tools read them.
 */
export type Syntax = "proto2" | "proto3" | "editions";

const EDITION_2023_FEATURES = {
  field_presence: "EXPLICIT",
  repeated_field_encoding: "PACKED",
  utf8_validation: "VERIFY",
  message_encoding: "LENGTH_PREFIXED",
  enum_type: "OPEN",
};

/** The members of a `FileDescriptorProto` that list `declarations`, as `fromObject` takes them. */
export function describeAll(declarations: readonly ReflectionObject[], syntax: Syntax) {
  return {
    messageType: declarations.filter((it) => it instanceof protobuf.Type).map((it) => describeMessage(it, syntax)),
    enumType: declarations.filter((it) => it instanceof protobuf.Enum).map((it) => describeEnum(it, syntax)),
    extension: declarations.filter((it) => it instanceof protobuf.Field).map((it) => describeField(it, syntax)),
    service: declarations.filter((it) => it instanceof protobuf.Service).map(describeService),
  };
}

/** A type's own fields, without the extensions that other declarations add to it. */
export function ownFieldsOf(type: Type): Field[] {
  return type.fieldsArray.filter(({ declaringField }) => !declaringField);
}

function describeMessage(type: Type, syntax: Syntax): object {
  const fields = ownFieldsOf(type);
  const { messageType, enumType, extension } = describeAll(type.nestedArray, syntax);
  // The oneofs that stand behind proto3's `optional` fields must come last.
  const declared = type.oneofsArray.filter(({ fieldsArray: [first] }) => first && !isOptional(first));
  const optional = syntax === "proto3" ? fields.filter(isOptional).flatMap(({ partOf }) => partOf ?? []) : [];
  const oneofs = [...declared, ...optional];
  const oneofNames = [
    ...declared.map((oneof) => (oneof as { protoName?: string }).protoName ?? oneof.name),
    ...optional.map((it) => `_${it.fieldsArray[0]?.protoName}`),
  ];
  const toRange = ([start, last]: number[]): object => ({ start, end: Math.min(last as number, 2 ** 31 - 2) + 1 });
  return {
    name: type.name,
    field: fields.map((field) => ({
      ...describeField(field, syntax),
      oneofIndex: field.partOf && oneofs.includes(field.partOf) ? oneofs.indexOf(field.partOf) : undefined,
    })),
    nestedType: [...fields.filter(({ map }) => map).map((field) => describeEntry(field, syntax)), ...messageType],
    enumType,
    extension,
    oneofDecl: oneofNames.map((name) => ({ name })),
    extensionRange: extensionRangesOf(type).map(toRange),
    reservedRange: type.reserved?.filter((it) => typeof it !== "string").map(toRange),
    reservedName: type.reserved?.filter((it) => typeof it === "string"),
    options: optionsOf(type.options, descriptor.MessageOptions),
  };
}

/** The copy of descriptor.proto in protobufjs may lack the newest ranges, so an extension outside them gets its own. */
function extensionRangesOf({ extensions = [], fieldsArray }: Type): number[][] {
  const isCovered = (id: number): boolean => extensions.some(([first = 0, last = 0]) => first <= id && id <= last);
  return [
    ...extensions,
    ...fieldsArray.filter((it) => it.declaringField && !isCovered(it.id)).map(({ id }) => [id, id]),
  ];
}

function isOptional(field: Field): boolean {
  return Boolean(field.getOption("proto3_optional"));
}

function describeField(field: Field, syntax: Syntax): object {
  const { extensionField, protoName, map, repeated, required } = field;
  const isGroup = field.delimited && syntax !== "editions";
  const canPack = repeated && isPackable(kindOf(field));
  const statesPacking = canPack && syntax !== "editions" && field.packed !== (syntax === "proto3");
  return {
    name: protoName,
    number: field.id,
    label: map || repeated ? "LABEL_REPEATED" : required && syntax === "proto2" ? "LABEL_REQUIRED" : "LABEL_OPTIONAL",
    ...(map ? { type: "TYPE_MESSAGE", typeName: `${field.parent?.fullName}.${entryNameOf(field)}` } : typeOf(field)),
    ...(isGroup && !map ? { type: "TYPE_GROUP" } : {}),
    extendee: extensionField?.parent?.fullName,
    jsonName: extensionField ? protobuf.util.jsonName(protoName) : field.jsonName,
    defaultValue: field.getOption("default") === undefined ? undefined : defaultOf(field),
    proto3Optional: (isOptional(field) && syntax === "proto3") || undefined,
    options: optionsOf(field.options, descriptor.FieldOptions, {
      packed: statesPacking ? field.packed : undefined,
      features: syntax === "editions" ? changedFeatures(field, featuresThatApplyTo(field)) : undefined,
    }),
  };
}

function typeOf({ type, resolvedType }: Field): object {
  if (!resolvedType) return { type: `TYPE_${type.toUpperCase()}` };
  return {
    type: resolvedType instanceof protobuf.Enum ? "TYPE_ENUM" : "TYPE_MESSAGE",
    typeName: resolvedType.fullName,
  };
}

/** The entry of `map<K, V> by_name` is called `ByNameEntry`. */
function entryNameOf({ protoName }: Field): string {
  return `${protobuf.util.ucFirst(protobuf.util.jsonName(protoName))}Entry`;
}

function describeEntry(field: Field, syntax: Syntax): object {
  const features = syntax === "editions" ? changedFeatures(field, featuresThatApplyTo(field)) : undefined;
  const common = { label: "LABEL_OPTIONAL", options: features && { features } };
  return {
    name: entryNameOf(field),
    field: [
      { name: "key", jsonName: "key", number: 1, type: `TYPE_${keyKindOf(field).toUpperCase()}`, ...common },
      { name: "value", jsonName: "value", number: 2, ...typeOf(field), ...common },
    ],
    options: { mapEntry: true },
  };
}

function defaultOf(declared: Field): string {
  const field = declared.extensionField ?? declared;
  const given = field.getOption("default");
  if (field.resolvedType instanceof protobuf.Enum) return field.resolvedType.valuesById[field.typeDefault] as string;
  if (field.long) return String(field.typeDefault);
  if (field.bytes) return escapeBytes(field.typeDefault);
  if (typeof given !== "number") return String(given);
  return Object.is(given, -0) ? "-0" : String(given).replace("Infinity", "inf").replace("NaN", "nan");
}

type Feature = keyof typeof EDITION_2023_FEATURES;

/** protoc refuses a feature on a field to which it means nothing. */
function featuresThatApplyTo(field: Field): Feature[] {
  const { map, repeated, partOf, extend, required } = field;
  const kind = kindOf(field);
  const applies: Record<Feature, unknown> = {
    field_presence: required || !(map || repeated || partOf || extend || kind === "message"),
    repeated_field_encoding: repeated && isPackable(kind),
    utf8_validation: kind === "string" || keyKindOf(field) === "string",
    message_encoding: kind === "message" && !map,
    enum_type: false,
  };
  return (Object.keys(applies) as Feature[]).filter((feature) => applies[feature]);
}

/** A file's features have been pushed down to its declarations, so each field and enum states its own. */
function changedFeatures(declaration: ReflectionObject, features: readonly Feature[]): object | undefined {
  const resolved = featuresOf(declaration);
  const changed = features.filter((feature) => resolved[feature] !== EDITION_2023_FEATURES[feature]);
  if (changed.length === 0) return undefined;
  return Object.fromEntries(changed.map((feature) => [protobuf.util.camelCase(feature), resolved[feature]]));
}

function describeEnum(type: Enum, syntax: Syntax): object {
  const values = Object.entries(type.values);
  return {
    name: type.name,
    value: values.map(([name, number]) => ({
      name,
      number,
      options: optionsOf(type.valuesOptions?.[name], descriptor.EnumValueOptions),
    })),
    reservedRange: type.reserved?.filter((it) => typeof it !== "string").map(([start, end]) => ({ start, end })),
    reservedName: type.reserved?.filter((it) => typeof it === "string"),
    options: optionsOf(type.options, descriptor.EnumOptions, {
      allowAlias: new Set(Object.values(type.values)).size < values.length || undefined,
      features: syntax === "editions" ? changedFeatures(type, ["enum_type"]) : undefined,
    }),
  };
}

function describeService(service: Service): object {
  return {
    name: service.name,
    method: service.methodsArray.map((method) => ({
      name: method.name,
      inputType: method.resolvedRequestType?.fullName,
      outputType: method.resolvedResponseType?.fullName,
      clientStreaming: method.requestStream,
      serverStreaming: method.responseStream,
      options: optionsOf(method.options, descriptor.MethodOptions),
    })),
    options: optionsOf(service.options, descriptor.ServiceOptions),
  };
}

/** The standard options that hold one scalar, and then `overrides`. Custom options are left out. */
function optionsOf(declared: object = {}, { fields }: Type, overrides: object = {}): object | undefined {
  const standard = Object.entries(declared)
    .map(([name, value]) => [protobuf.util.camelCase(name), value] as const)
    .filter(
      ([name]) => Object.hasOwn(fields, name) && !fields[name]?.repeated && kindOf(fields[name] as Field) !== "message",
    );
  const options = { ...Object.fromEntries(standard), ...overrides };
  return Object.values(options).some((value) => value !== undefined) ? options : undefined;
}
