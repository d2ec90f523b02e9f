import type { Registry } from "../core/registry.js";
import type { Runtime } from "../core/runtime.js";
import { wholeNumber } from "../core/settings.js";
import { type EncoderOptions, runtimeFor } from "../encoder-options.js";
import { globalRegistry } from "../global-registry.js";

/** The options that clients and servers have in common. */
export interface EndpointOptions extends EncoderOptions {
  /**
   * How many uncompressed bytes a stream accepts before they have been written, and so how much it can encode in
   * parallel. With 0, each write waits for the one before. Default: 4 MiB.
   */
  readonly windowBytes?: number;
}

/** Those options, checked and with their defaults. */
export interface Settings {
  readonly registry: Registry;
  readonly runtime: Runtime;
  readonly compressMinBytes: number;
  readonly windowBytes: number;
}

export function settingsFrom(options: EndpointOptions): Settings {
  return {
    registry: options.registry ?? globalRegistry,
    runtime: runtimeFor(options),
    compressMinBytes: wholeNumber("compressMinBytes", options.compressMinBytes ?? 0),
    windowBytes: wholeNumber("windowBytes", options.windowBytes ?? 4 * 1024 * 1024),
  };
}
