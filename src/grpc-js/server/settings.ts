import type * as grpc from "@grpc/grpc-js";
import type { CompressorChoice } from "../../core/contracts/call-options.js";
import type { Codec } from "../../core/contracts/codec.js";
import { quote } from "../../core/contracts/errors.js";
import { chooseCompression } from "../../core/negotiation/plug-ins.js";
import { receiveLimit, sendLimit } from "../limits.js";
import { type EndpointOptions, type Settings, settingsFrom } from "../settings.js";

/**
 * A server's settings. A spread `forceCodec` reads and writes every call, whatever its subtype. A spread
 * `useCompressor` comes before `responseCompressors`.
 */
export interface ServerEncodingOptions extends Omit<EndpointOptions, "contentSubtype"> {
  /**
   * Names or `useCompressor` results, best first. Replies use the first that the client advertised, and otherwise the
   * request's encoding. They must be registered already.
   */
  readonly responseCompressors?: readonly (string | { readonly compressor: CompressorChoice })[];
  /**
   * What to do with a content subtype that has no codec: read it with the method's own serializers (`"proto"`, the
   * default), or answer UNIMPLEMENTED (`"reject"`).
   */
  readonly unknownSubtype?: "proto" | "reject";
}

export interface ServerSettings extends Settings {
  readonly forcedCodec: Codec | undefined;
  readonly preferences: readonly CompressorChoice[];
  readonly rejectsUnknownSubtype: boolean;
  readonly maxReceiveBytes: number;
  readonly maxSendBytes: number;
}

/** Throws now for what would otherwise go wrong on every call. */
export function serverSettingsFrom(options: ServerEncodingOptions, base: grpc.ServerOptions): ServerSettings {
  const { codec, compressor, responseCompressors = [], unknownSubtype = "proto" } = options;
  if (unknownSubtype !== "proto" && unknownSubtype !== "reject") {
    throw new RangeError(`unknownSubtype must be "proto" or "reject"; got ${quote(unknownSubtype)}`);
  }
  const settings = settingsFrom(options);
  const listed = responseCompressors.map((entry) => (typeof entry === "string" ? { name: entry } : entry.compressor));
  const preferences: CompressorChoice[] = compressor ? [compressor, ...listed] : listed;
  for (const choice of preferences) chooseCompression(choice, settings.registry);
  return {
    ...settings,
    forcedCodec: codec,
    preferences: preferences.map((choice) => ({ ...choice, name: choice.name.toLowerCase() })),
    rejectsUnknownSubtype: unknownSubtype === "reject",
    maxReceiveBytes: receiveLimit(base),
    maxSendBytes: sendLimit(base),
  };
}
