/** Lets `protoJson` recognize the serializers of `loadProto`, without loading the parser that `loadProto` needs. */

import type { IConversionOptions, Type } from "protobufjs/light.js";

/** How one call of `loadProto` converts objects. `depth` counts the messages around the one at hand. */
export interface Loaded {
  readonly options: IConversionOptions;
  /** Whether `protobuf.wrappers` decides what a type's objects are. */
  isWrapped(type: Type): boolean;
  encode(type: Type, message: unknown, depth: number): Uint8Array;
  decode(type: Type, bytes: Uint8Array, depth: number): object;
}

/** What each `toBinary` and `fromBinary` of `loadProto` converts. A function that wraps one of them has no entry. */
export const origins = new WeakMap<object, { readonly type: Type; readonly loaded: Loaded }>();
