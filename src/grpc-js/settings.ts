import { quote } from "../../common/error-text.js";
import { checkOption, wholeNumber } from "../core/contracts/option-checks.js";
import type { Registry } from "../core/contracts/registry.js";
import type { Sampler } from "../core/contracts/sampler.js";
import type { Runtime } from "../core/runtime/runtime.js";
import { type EncoderOptions, runtimeFor } from "../globals/encoder-options.js";
import { globalRegistry } from "../globals/registry.js";
import { ENCODER_OPTIONS, type KnownOptions } from "../globals/unknown-options.js";

/** The options that clients and servers have in common. */
export interface EndpointOptions extends EncoderOptions {
  /**
   * How many uncompressed bytes a stream accepts before they have been written, and so how much it can encode in
   * parallel. With 0, each write waits for the one before. Default: 4 MiB, or 16 messages if that is more.
   */
  readonly windowBytes?: number;
  /** Collects messages to train dictionaries on, such as a `MessageSampler`. */
  readonly sampler?: Sampler;
}

export const ENDPOINT_OPTIONS: KnownOptions<EndpointOptions> = { ...ENCODER_OPTIONS, windowBytes: true, sampler: true };

/** The `EndpointOptions`, checked and with their defaults filled in. */
export interface Settings {
  readonly registry: Registry;
  readonly runtime: Runtime;
  readonly compressMinBytes: number;
  readonly window: Window;
  readonly sampler: Sampler | undefined;
}

/**
 * How much a stream accepts before it makes its writer wait: up to `bytes`, but always at least `minMessages` messages.
 */
export interface Window {
  readonly bytes: number;
  readonly minMessages: number;
}

/** A stream of grpc-js takes 16 messages of any size before it asks its writer to wait. */
const DEFAULT_WINDOW: Window = { bytes: 4 * 1024 * 1024, minMessages: 16 };

/** The keys of grpc-js's own options, which are easily passed in the wrong place. */
const GRPC_JS_OPTION = /^(grpc[.-]|interceptor|channel(Factory)?Override|callInvocationTransformer)/;

export function settingsFrom(options: EndpointOptions): Settings {
  if (typeof options !== "object") {
    throw new TypeError(`Encoding options are an object, such as useCompressor("gzip") gives; got ${quote(options)}`);
  }
  const misplaced = Object.keys(options).find((key) => GRPC_JS_OPTION.test(key));
  if (misplaced) throw new TypeError(`${quote(misplaced)} is an option of grpc-js; pass those as the second argument`);
  const sampler = options.sampler ?? undefined;
  const isSampler = sampler === undefined || typeof sampler.tap === "function";
  checkOption("sampler", sampler, isSampler, 'a MessageSampler of "grpc-encoding/sampler"');
  const bytes = options.windowBytes ?? undefined;
  return {
    registry: options.registry ?? globalRegistry,
    runtime: runtimeFor(options),
    sampler,
    compressMinBytes: wholeNumber("compressMinBytes", options.compressMinBytes ?? 0),
    window: bytes === undefined ? DEFAULT_WINDOW : { bytes: wholeNumber("windowBytes", bytes), minMessages: 1 },
  };
}
