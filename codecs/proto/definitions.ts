import type { Type } from "protobufjs";
import type { MessageType } from "../../src/plug-in.js";

/** Services, messages and enums by full name, as `grpc.loadPackageDefinition` takes them. */
export interface PackageDefinition {
  [fullName: string]: ServiceDefinition | MessageDefinition | EnumDefinition;
}

/** A service's methods by name. */
export interface ServiceDefinition {
  [name: string]: MethodDefinition;
}

/** One method. Its four serializers convert the messages of `requestType` and `responseType`. */
export interface MethodDefinition {
  path: string;
  originalName: string;
  requestStream: boolean;
  responseStream: boolean;
  requestSerialize(message: object): Buffer;
  requestDeserialize(bytes: Uint8Array): object;
  responseSerialize(message: object): Buffer;
  responseDeserialize(bytes: Uint8Array): object;
  requestType: MessageDefinition;
  responseType: MessageDefinition;
  options: MethodOptions;
}

/** A message as proto-loader describes it, and also its `MessageType`. */
export interface MessageDefinition extends MessageType<object> {
  readonly format: "Protocol Buffer 3 DescriptorProto";
  readonly type: object;
  readonly fileDescriptorProtos: Buffer[];
  readonly typeName: string;
  readonly schema: Type;
  toBinary(message: object): Buffer;
  serialize(message: object): Buffer;
  deserialize(bytes: Uint8Array): object;
}

/** An enum as proto-loader describes it. */
export interface EnumDefinition {
  readonly format: "Protocol Buffer 3 EnumDescriptorProto";
  readonly type: object;
  readonly fileDescriptorProtos: Buffer[];
}

/** A method's options, by the names that the `.proto` file gives them. */
export interface MethodOptions {
  deprecated: boolean;
  idempotency_level: IdempotencyLevel;
  uninterpreted_option: object[];
  [name: string]: unknown;
}

// Only an enum with the same name and members is assignable to proto-loader's, which `@grpc/reflection` asks for.
declare enum IdempotencyLevel {
  IDEMPOTENCY_UNKNOWN = "IDEMPOTENCY_UNKNOWN",
  NO_SIDE_EFFECTS = "NO_SIDE_EFFECTS",
  IDEMPOTENT = "IDEMPOTENT",
}
