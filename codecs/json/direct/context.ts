import type { Type } from "protobufjs/light.js";
import type { Loaded } from "../../proto/origin.js";
import { isUnsigned } from "../../proto/wire.js";
import type { ReadOptions } from "../read/json-reader.js";
import type { WriteOptions } from "../write/json-writer.js";

/** What the code for the types of one `loadProto` under one `protoJson` is generated from. */
export interface DirectContext {
  readonly loaded: Loaded;
  readonly options: ReadOptions & WriteOptions;
  /** The codec's own copy of a type, from which an `Any` can reach the codec's other schemas. */
  copyOf(type: Type): Type;
}

/**
 * Matches the map keys that JSON and JavaScript objects spell alike. A message with any other key goes through the
 * binary form.
 */
export function plainKeyPattern(kind: string): RegExp {
  if (kind === "bool") return /^(true|false)$/;
  const sign = isUnsigned(kind) ? "" : "-?";
  return new RegExp(`^(0|${sign}[1-9]\\d{0,${kind.endsWith("64") ? 17 : 8}})$`);
}
