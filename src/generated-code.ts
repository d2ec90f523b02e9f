import { asBuffer } from "../common/bytes.js";
import type { MessageType } from "./core/contracts/message-type.js";

/** A protobuf-es message descriptor. */
interface EsSchema {
  readonly kind: "message";
  readonly typeName: string;
}

/** Generated descriptors carry the type of their message in a brand. */
type GeneratedEsSchema<T> = EsSchema & { readonly $codegenv2: { readonly a: T } };

/** The functions of `@bufbuild/protobuf` that serialize its messages. */
interface EsRuntime {
  create(schema: never, init: never): unknown;
  toBinary(schema: never, message: never): Uint8Array;
  fromBinary(schema: never, bytes: Uint8Array): unknown;
}

/** A protobufjs `Type`, a class from pbjs, or an object from ts-proto. */
interface Encodable<Input, Output> {
  encode(message: Input): { finish(): Uint8Array };
  decode(bytes: Uint8Array): Output;
}

/** A protobufjs `Type`. Its fields are known only at run time. */
interface ReflectedType extends Encodable<never, unknown> {
  readonly fullName: string;
  readonly fieldsArray: readonly unknown[];
}

/** The members that only some code generators add to an `Encodable`. */
interface Extras {
  fromObject?(object: unknown): unknown;
  getTypeUrl?(prefix: string): string;
  readonly $type?: string | ReflectedType;
}

/** A class that protoc generates for google-protobuf. */
interface GoogleProtobufClass<T> {
  new (...args: never): T & { serializeBinary(): Uint8Array };
  deserializeBinary(bytes: Uint8Array): T;
}

/** A message definition from proto-loader or `loadProto`. */
interface Definition<T> {
  readonly type: object;
  serialize(message: T): Uint8Array;
  deserialize(bytes: never): T;
}

/**
 * Makes a `MessageType` from a protobuf-es schema. On Node, `@bufbuild/protobuf` is loaded on demand; in a browser or a
 * bundle, pass its `{ create, toBinary, fromBinary }` as `runtime`.
 */
export function messageType<T>(source: GeneratedEsSchema<T>, runtime?: EsRuntime): MessageType<T>;
/** Makes a `MessageType` from a reflected type of protobufjs 7 or 8. Name `T` to type its messages. */
export function messageType<T = Record<string, unknown>>(source: ReflectedType): MessageType<T>;
/** Makes a `MessageType` from a ts-proto object or a pbjs class. */
export function messageType<T>(source: Encodable<T, NoInfer<T>>): MessageType<T>;
/** Makes a `MessageType` from a message definition of proto-loader or `loadProto`. */
export function messageType<T>(source: Definition<T>): MessageType<T>;
/** Makes a `MessageType` from a google-protobuf class. Its messages are instances of that class. */
export function messageType<T>(source: GoogleProtobufClass<T>): MessageType<T>;
/** Makes a `MessageType` from a source whose type says too little, such as an entry of a package definition. */
export function messageType<T = object>(source: object | undefined, runtime?: EsRuntime): MessageType<T>;
export function messageType(source: object | undefined, runtime?: EsRuntime): MessageType {
  if (hasMethods<MessageType>(source, "toBinary", "fromBinary")) return source;
  if (hasMethods<Encodable<unknown, unknown>>(source, "encode", "decode")) return fromEncodable(source);
  if (hasMethods<Definition<unknown>>(source, "serialize", "deserialize")) return fromDefinition(source);
  if (hasMethods<GoogleProtobufClass<unknown>>(source, "deserializeBinary")) return fromGoogleProtobuf(source);
  const schema = source as EsSchema | undefined;
  if (schema?.kind === "message") return fromEsSchema(schema, runtime ?? loadEsRuntime());
  if (typeof source === "function" && "runtime" in source && "fromBinary" in source) {
    throw new TypeError(
      "messageType needs protobuf-es 2, and this class is from protobuf-es 1; upgrade, or pass " +
        "{ toBinary: (message) => message.toBinary(), fromBinary: (bytes) => Quake.fromBinary(bytes) }",
    );
  }
  throw new TypeError(
    "messageType needs a protobufjs type, a pbjs or google-protobuf class, a ts-proto or protobuf-ts object, " +
      "a protobuf-es schema such as QuakeSchema, or a message definition from loadProto or proto-loader 0.8 and later",
  );
}

function hasMethods<T extends object>(source: object | undefined, ...names: (keyof T)[]): source is T {
  return names.every((name) => typeof (source as T | undefined)?.[name] === "function");
}

function fromEncodable(source: Encodable<unknown, unknown> & Extras): MessageType {
  const schema = "fieldsArray" in source ? (source as unknown as ReflectedType) : source.$type;
  const name = typeof schema === "object" ? schema.fullName : (schema ?? source.getTypeUrl?.("_").slice("_/".length));
  return {
    // Without `fromObject`, protobufjs writes 0 for a bigint or an enum's name.
    toBinary: (message) => source.encode(source.fromObject ? source.fromObject(message) : message).finish(),
    fromBinary: (bytes) => source.decode(bytes),
    typeName: name?.replace(/^\./, ""),
    schema: typeof schema === "object" ? schema : undefined,
  };
}

function fromDefinition({ serialize, deserialize, type }: Definition<unknown>): MessageType {
  return {
    toBinary: serialize,
    // The decoder returns `bytes` fields as Buffers only when it is given one.
    fromBinary: (bytes) => deserialize(asBuffer(bytes) as never),
    typeName: (type as { name?: string } | undefined)?.name,
  };
}

/** These classes do not know their type's name. */
function fromGoogleProtobuf(source: GoogleProtobufClass<unknown>): MessageType {
  return {
    toBinary(message) {
      if (message instanceof source) return message.serializeBinary();
      throw new TypeError("A google-protobuf message must be an instance of the class that was given to messageType");
    },
    // Some versions refuse a subclass of Uint8Array, such as Buffer.
    fromBinary: (bytes) => source.deserializeBinary(new Uint8Array(bytes.buffer, bytes.byteOffset, bytes.length)),
  };
}

function fromEsSchema(schema: EsSchema, { create, toBinary, fromBinary }: EsRuntime): MessageType {
  // The copy that this package finds may be older than the one that the schema was built with.
  if (typeof create !== "function") {
    throw new TypeError(
      "messageType needs @bufbuild/protobuf 2, and found an older version; upgrade it, or import the functions of " +
        "version 2 and call messageType(schema, { create, toBinary, fromBinary })",
    );
  }
  return {
    toBinary: (message) => toBinary(schema as never, create(schema as never, message as never) as never),
    fromBinary: (bytes) => fromBinary(schema as never, bytes),
    typeName: schema.typeName,
    schema,
  };
}

function loadEsRuntime(): EsRuntime {
  try {
    const load =
      typeof __webpack_require__ === "function"
        ? __non_webpack_require__
        : process.getBuiltinModule("module").createRequire(import.meta.url ?? process.argv[1]);
    return load("@bufbuild/protobuf");
  } catch (cause) {
    throw new Error(
      "Cannot load @bufbuild/protobuf; install it or, in a browser or a bundle, import its functions and call " +
        "messageType(schema, { create, toBinary, fromBinary })",
      { cause },
    );
  }
}
