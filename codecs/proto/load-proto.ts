import protobuf, {
  type Enum,
  type IConversionOptions,
  type IParseOptions,
  type Message,
  type Method,
  type NamespaceBase,
  type Service,
  type Type,
} from "protobufjs";
import { isBytes } from "../../src/plug-in.js";
import { fullNameOf } from "./declarations.js";
import type {
  EnumDefinition,
  MessageDefinition,
  MethodDefinition,
  MethodOptions,
  PackageDefinition,
  ServiceDefinition,
} from "./definitions.js";
import { encodeFileDescriptors } from "./file-descriptors.js";
import { loadSchema } from "./load-schema.js";
import { prepareRoot } from "./prepare-root.js";
import { type Serializers, serializersFor } from "./serializers.js";
import { deserializerOf } from "./value-messages.js";

/** The options of proto-loader's `loadSync`, and three more. */
export interface LoadProtoOptions extends IParseOptions, IConversionOptions {
  /** Where to look for files and imports, before looking beside the importing file. */
  includeDirs?: readonly string[];
  /** With `Date`, a `Timestamp` is read as a `Date`, to the millisecond. A `Date` can be written under any options. */
  timestamps?: DateConstructor;
  /** With `Object`, a `Struct`, a `Value` and a `ListValue` are read and written as plain JSON values. */
  structs?: ObjectConstructor;
  /** Makes each message keep the fields that its schema lacks, and write them back in binary. Default: false. */
  keepUnknownFields?: boolean;
}

/**
 * Loads `.proto` files as proto-loader's `loadSync` does, with faster serializers. Each message definition is also a
 * `MessageType` that carries its exact schema. Throws for a file that is missing or broken.
 *
 * @example
 * import { loadPackageDefinition } from "@grpc/grpc-js";
 * import { loadProto } from "grpc-encoding/codecs/proto";
 *
 * const definition = loadProto("quakes.proto", { includeDirs: ["protos"], longs: String, timestamps: Date });
 * const { usgs } = loadPackageDefinition(definition);
 */
export function loadProto(files: string | readonly string[], options?: LoadProtoOptions): PackageDefinition;
/**
 * Also loads a `FileDescriptorSet`, as bytes or as an object, or a JSON bundle from pbjs. Either may be given by its
 * path.
 */
export function loadProto(sources: string | object, options?: LoadProtoOptions): PackageDefinition;
export function loadProto(sources: string | object, options?: LoadProtoOptions): PackageDefinition {
  const { includeDirs, timestamps, structs, keepUnknownFields, ...settings } = options ?? {};
  if (includeDirs && !Array.isArray(includeDirs)) throw new TypeError("The includeDirs option must be an array");
  // Names are compared, since the constructors may be those of another realm.
  if (timestamps && timestamps.name !== "Date") throw new TypeError("The timestamps option must be Date, or absent");
  if (structs && structs.name !== "Object") throw new TypeError("The structs option must be Object, or absent");
  const list = [sources].flat();
  if (!list.every(isSource)) {
    throw new TypeError(
      "loadProto takes the path of a .proto file as a string, a descriptor set, a JSON bundle, or an array of these",
    );
  }
  const schema = loadSchema(list, includeDirs ?? [], settings);
  const { root } = schema;
  prepareRoot(root, { timestamps, structs, keepUnknownFields });

  const fileDescriptors = once(() => encodeFileDescriptors(schema));
  const serializersOf = serializersFor(settings);
  const messages = new Map<Type, MessageDefinition>();
  function message(type: Type): MessageDefinition {
    const definition = messages.get(type) ?? defineMessage(type, serializersOf(type), fileDescriptors);
    messages.set(type, definition);
    return definition;
  }

  // Like proto-loader, this leaves out what is nested in a message: the result must form a tree of packages.
  const definitions: PackageDefinition = {};
  function define(namespace: NamespaceBase): void {
    for (const child of namespace.nestedArray) {
      const name = fullNameOf(child);
      if (child instanceof protobuf.Service) definitions[name] = defineService(child, message);
      else if (child instanceof protobuf.Type) definitions[name] = message(child);
      else if (child instanceof protobuf.Enum) definitions[name] = defineEnum(child, fileDescriptors);
      else if (child instanceof protobuf.Namespace) define(child);
    }
  }
  define(root);
  return definitions;
}

function isSource(source: unknown): boolean {
  if (typeof source !== "object" || source === null) return typeof source === "string";
  // A `Root` also has `nested`, but holds objects in place of their JSON.
  return isBytes(source) || "file" in source || ("nested" in source && !("nestedArray" in source));
}

function defineMessage(type: Type, serializers: Serializers, fileDescriptors: () => Buffer[]): MessageDefinition {
  const { toBinary, fromBinary } = serializers;
  const described = once(() => plainDescriptor(type.toDescriptor("proto3")));
  return {
    format: "Protocol Buffer 3 DescriptorProto",
    get type() {
      return described();
    },
    get fileDescriptorProtos() {
      return fileDescriptors();
    },
    serialize: toBinary,
    deserialize: fromBinary,
    toBinary,
    fromBinary,
    typeName: fullNameOf(type),
    schema: type,
  };
}

function defineEnum(type: Enum, fileDescriptors: () => Buffer[]): EnumDefinition {
  const described = once(() => plainDescriptor(type.toDescriptor()));
  return {
    format: "Protocol Buffer 3 EnumDescriptorProto",
    get type() {
      return described();
    },
    get fileDescriptorProtos() {
      return fileDescriptors();
    },
  };
}

function plainDescriptor(message: Message): object {
  const options = { longs: String, enums: String, bytes: String, defaults: true, oneofs: true, json: true };
  return message.$type.toObject(message, options);
}

function defineService(service: Service, message: (type: Type) => MessageDefinition): ServiceDefinition {
  return Object.fromEntries(service.methodsArray.map((method) => [method.name, defineMethod(method)]));

  function defineMethod(method: Method): MethodDefinition {
    const requestType = message(method.resolvedRequestType as Type);
    const responseType = message(method.resolvedResponseType as Type);
    return {
      path: `/${fullNameOf(service)}/${method.name}`,
      requestStream: Boolean(method.requestStream),
      responseStream: Boolean(method.responseStream),
      requestSerialize: requestType.toBinary,
      requestDeserialize: deserializerOf(requestType, !method.requestStream),
      responseSerialize: responseType.toBinary,
      responseDeserialize: deserializerOf(responseType, false),
      originalName: camelCase(method.name),
      requestType,
      responseType,
      options: methodOptions(method),
    };
  }
}

function methodOptions(method: Method): MethodOptions {
  const declared: Record<string, unknown>[] = method.parsedOptions ?? [];
  return Object.assign({ deprecated: false, idempotency_level: "IDEMPOTENCY_UNKNOWN" }, ...declared, {
    uninterpreted_option: declared.flatMap((option) => option.uninterpreted_option ?? []),
  });
}

/** `GetHTTPStatus` becomes `getHttpStatus`, the name that grpc-js also gives the method. */
function camelCase(name: string): string {
  const words = name.match(/[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+/g) ?? [];
  return protobuf.util.lcFirst(words.map((word) => protobuf.util.ucFirst(word.toLowerCase())).join(""));
}

/** Descriptors take longer to build than the rest of a definition, and only reflection reads them. */
function once<T extends object>(compute: () => T): () => T {
  let value: T | undefined;
  return () => {
    value ??= compute();
    return value;
  };
}
