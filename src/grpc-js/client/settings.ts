import type { CompressorChoice, EncodingOptions } from "../../core/contracts/call-options.js";
import { IDENTITY } from "../../core/contracts/compressor.js";
import { checkOption } from "../../core/contracts/option-checks.js";
import { checkedChoices } from "../../core/negotiation/plug-ins.js";
import { type KnownOptions, warnOfUnknownOptions } from "../../globals/unknown-options.js";
import { clientDictionaries } from "../dictionaries/client.js";
import type { ClientExtension, Extend, OutgoingCall } from "../extension.js";
import { ENDPOINT_OPTIONS, type EndpointOptions, type Settings, settingsFrom } from "../settings.js";

/** A client's defaults for its calls, and its settings. */
export interface ClientEncodingOptions extends EndpointOptions {
  /**
   * The compressors to send requests with, best first, as names or as results of `useCompressor`. They must be
   * registered already. A call uses the first compressor that the channel's servers are not known to lack. If a server
   * refuses it, the call is sent again with the next, and after the last one, uncompressed. A call's own
   * `useCompressor` overrides this list. A client cannot have both this list and a default compressor.
   *
   * @example
   * import { registerCompressor } from "grpc-encoding";
   * import { zstd } from "grpc-encoding/compressors/zstd";
   * import { clientOptions } from "grpc-encoding/grpc-js";
   *
   * registerCompressor(zstd());
   * const options = clientOptions({ requestCompressors: ["zstd", "gzip"] });
   */
  readonly requestCompressors?: readonly (string | { readonly compressor: CompressorChoice })[];
  /** The compressors that servers may reply with. Default: all that are registered. */
  readonly acceptCompressors?: readonly string[];
  /** Whether calls under `zstd-dict` ask their server for its dictionaries, and use them once fetched. Default: false. */
  readonly fetchDictionaries?: boolean;
}

export interface ClientSettings extends Settings {
  readonly defaults: EncodingOptions;
  readonly requestCompressors: readonly CompressorChoice[] | undefined;
  readonly acceptCompressors: readonly string[] | undefined;
  readonly extend: Extend<OutgoingCall, ClientExtension>;
}

const KNOWN_OPTIONS: KnownOptions<ClientEncodingOptions> = {
  ...ENDPOINT_OPTIONS,
  requestCompressors: true,
  acceptCompressors: true,
  fetchDictionaries: true,
};

export function clientSettingsFrom(options: ClientEncodingOptions): ClientSettings {
  const { contentSubtype, codec, compressor, fetchDictionaries = false } = options;
  checkOption("fetchDictionaries", fetchDictionaries, typeof fetchDictionaries === "boolean", "true or false");
  const listed = options.requestCompressors ?? undefined;
  if (listed !== undefined && compressor) {
    throw new TypeError(
      "A client takes requestCompressors or a default useCompressor, not both; put it first in the list",
    );
  }
  const acceptCompressors = options.acceptCompressors?.map((name) => name.trim().toLowerCase());
  const settings = settingsFrom(options);
  warnOfUnknownOptions("a client", options, KNOWN_OPTIONS);
  return {
    ...settings,
    extend: clientDictionaries({ sampler: settings.sampler, fetchDictionaries }),
    defaults: { contentSubtype, codec, compressor: compressor ?? undefined },
    requestCompressors:
      listed === undefined ? undefined : checkedChoices("requestCompressors", listed, settings.registry),
    acceptCompressors: acceptCompressors && [...new Set(acceptCompressors)].filter((name) => name !== IDENTITY),
  };
}
