import type { EncodingOptions } from "../../core/contracts/call-options.js";
import { IDENTITY } from "../../core/contracts/compressor.js";
import { quote } from "../../core/contracts/errors.js";
import { ENCODER_OPTIONS, type KnownOptions, warnOfUnknownOptions } from "../../globals/unknown-options.js";
import { clientDictionaries } from "../dictionaries/client.js";
import type { ClientExtension, Extend, OutgoingCall } from "../extension.js";
import { type EndpointOptions, type Settings, settingsFrom } from "../settings.js";

/** A client's defaults for its calls, and its settings. */
export interface ClientEncodingOptions extends EndpointOptions {
  /** The compressors that servers may reply with. Default: all that are registered. */
  readonly acceptCompressors?: readonly string[];
  /** Whether calls under `zstd-dict` ask their server for its dictionaries, and use them once fetched. Default: false. */
  readonly fetchDictionaries?: boolean;
}

export interface ClientSettings extends Settings {
  readonly defaults: EncodingOptions;
  readonly acceptCompressors: readonly string[] | undefined;
  readonly extend: Extend<OutgoingCall, ClientExtension>;
}

const KNOWN_OPTIONS: KnownOptions<ClientEncodingOptions> = {
  ...ENCODER_OPTIONS,
  windowBytes: true,
  sampler: true,
  acceptCompressors: true,
  fetchDictionaries: true,
};

export function clientSettingsFrom(options: ClientEncodingOptions): ClientSettings {
  const { contentSubtype, codec, compressor, fetchDictionaries = false } = options;
  if (typeof fetchDictionaries !== "boolean") {
    throw new TypeError(`fetchDictionaries must be true or false; got ${quote(fetchDictionaries)}`);
  }
  const acceptCompressors = options.acceptCompressors?.map((name) => name.trim().toLowerCase());
  const settings = settingsFrom(options);
  warnOfUnknownOptions("a client", options, KNOWN_OPTIONS);
  return {
    ...settings,
    extend: clientDictionaries({ sampler: settings.sampler, fetchDictionaries }),
    defaults: { contentSubtype, codec, compressor: compressor ?? undefined },
    acceptCompressors: acceptCompressors && [...new Set(acceptCompressors)].filter((name) => name !== IDENTITY),
  };
}
