export type {
  EnumDefinition,
  MessageDefinition,
  MethodDefinition,
  PackageDefinition,
  ServiceDefinition,
} from "./definitions.js";
export { type LoadProtoOptions, loadProto } from "./load-proto.js";
export { proto } from "./proto.js";
