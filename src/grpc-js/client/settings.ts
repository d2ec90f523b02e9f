import type { EncodingOptions } from "../../core/contracts/call-options.js";
import { IDENTITY } from "../../core/contracts/compressor.js";
import { type EndpointOptions, type Settings, settingsFrom } from "../settings.js";

/** A client's defaults for its calls, and its settings. */
export interface ClientEncodingOptions extends EndpointOptions {
  /** The compressors that servers may reply with. Default: all that are registered. */
  readonly acceptCompressors?: readonly string[];
}

export interface ClientSettings extends Settings {
  readonly defaults: EncodingOptions;
  readonly acceptCompressors: readonly string[] | undefined;
}

export function clientSettingsFrom(options: ClientEncodingOptions): ClientSettings {
  const { contentSubtype, codec, compressor } = options;
  const acceptCompressors = options.acceptCompressors?.map((name) => name.trim().toLowerCase());
  return {
    ...settingsFrom(options),
    defaults: { contentSubtype, codec, compressor: compressor ?? undefined },
    acceptCompressors: acceptCompressors && [...new Set(acceptCompressors)].filter((name) => name !== IDENTITY),
  };
}
