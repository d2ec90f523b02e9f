import type { EncodingOptions } from "../core/contracts/call-options.js";
import type { Registry } from "../core/contracts/registry.js";
import type { Runtime } from "../core/runtime/runtime.js";
import { EncoderPool } from "../pool/encoder-pool.js";
import { messages } from "./diagnostics.js";

/** The options that encoders, clients and servers have in common. */
export interface EncoderOptions extends EncodingOptions {
  /** The registry in which codecs and compressors are looked up by name. Default: `globalRegistry`. */
  readonly registry?: Registry;
  /** The worker threads to use. Default: a pool that the whole process shares. */
  readonly pool?: EncoderPool;
  /** Messages that marshal to fewer bytes are sent uncompressed. Default: 0. */
  readonly compressMinBytes?: number;
}

const sharedPool = new EncoderPool();

export function runtimeFor({ pool = sharedPool }: EncoderOptions): Runtime {
  return { workers: pool, messages };
}
