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

/** The members that only some generators add. */
interface Extras {
  fromObject?(object: unknown): unknown;
  getTypeUrl?(prefix: string): string;
  readonly $type?: string | ReflectedType;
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
/** Makes a `MessageType` from a source whose type says too little, such as an entry of a package definition. */
export function messageType<T = object>(source: object | undefined, runtime?: EsRuntime): MessageType<T>;
export function messageType(source: object | undefined, runtime?: EsRuntime): MessageType {
  if (hasMethods<MessageType>(source, "toBinary", "fromBinary")) return source;
  if (hasMethods<Encodable<unknown, unknown>>(source, "encode", "decode")) return fromEncodable(source);
  if (hasMethods<Definition<unknown>>(source, "serialize", "deserialize")) return fromDefinition(source);
  const schema = source as EsSchema | undefined;
  if (schema?.kind === "message") return fromEsSchema(schema, runtime ?? loadEsRuntime());
  throw new TypeError(
    "messageType needs a protobufjs type, a pbjs class, a ts-proto object, a protobuf-es schema such as QuakeSchema, " +
      "or a message definition from loadProto or proto-loader 0.8 and later",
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
    fromBinary: (bytes) => deserialize(Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length) as never),
    typeName: (type as { name?: string } | undefined)?.name,
  };
}

function fromEsSchema(schema: EsSchema, { create, toBinary, fromBinary }: EsRuntime): MessageType {
  return {
    toBinary: (message) => toBinary(schema as never, create(schema as never, message as never) as never),
    fromBinary: (bytes) => fromBinary(schema as never, bytes),
    typeName: schema.typeName,
    schema,
  };
}

function loadEsRuntime(): EsRuntime {
  try {
    const { createRequire } = process.getBuiltinModule("module");
    return createRequire(import.meta.url ?? process.argv[1])("@bufbuild/protobuf");
  } catch (cause) {
    throw new Error(
      "Cannot load @bufbuild/protobuf; install it or, in a browser or a bundle, import its functions and call " +
        "messageType(schema, { create, toBinary, fromBinary })",
      { cause },
    );
  }
}
