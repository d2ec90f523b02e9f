import type * as grpc from "@grpc/grpc-js";
import type { CompressorChoice } from "../../core/contracts/call-options.js";
import type { Codec } from "../../core/contracts/codec.js";
import type { Dictionary } from "../../core/contracts/compressor.js";
import { checkOption } from "../../core/contracts/option-checks.js";
import { checkedChoices } from "../../core/negotiation/plug-ins.js";
import { type KnownOptions, warnOfUnknownOptions } from "../../globals/unknown-options.js";
import type { ServedCall } from "../dictionaries/serve.js";
import { serverDictionaries } from "../dictionaries/server.js";
import type { Extend, IncomingCall, ServerExtension } from "../extension.js";
import { receiveLimit, sendLimit } from "../limits.js";
import { ENDPOINT_OPTIONS, type EndpointOptions, type Settings, settingsFrom } from "../settings.js";

/**
 * A server's settings. If `forceCodec` is spread into them, that codec reads and writes every call, whatever its
 * subtype. If `useCompressor` is spread into them, that compressor is preferred to the `responseCompressors`.
 */
export interface ServerEncodingOptions extends Omit<EndpointOptions, "contentSubtype"> {
  /**
   * The compressors to send replies with, best first, as names or as results of `useCompressor`. They must be
   * registered already. Replies use the first compressor that the client advertised. If it advertised none of them,
   * replies use the request's encoding.
   */
  readonly responseCompressors?: readonly (string | { readonly compressor: CompressorChoice })[];
  /**
   * What to do with a content subtype that has no codec: read it with the method's own serializers (`"proto"`, the
   * default), or answer UNIMPLEMENTED (`"reject"`).
   */
  readonly unknownSubtype?: "proto" | "reject";
  /**
   * Whether a client with `fetchDictionaries` may be told of a dictionary, and be sent it. A dictionary holds pieces of
   * real messages, so anything but `true`, and any exception, refuses. Without this option, no dictionary is named or
   * served.
   */
  readonly serveDictionaries?: (dictionary: Dictionary, call: ServedCall) => boolean;
}

export interface ServerSettings extends Settings {
  readonly forcedCodec: Codec | undefined;
  readonly preferences: readonly CompressorChoice[];
  readonly rejectsUnknownSubtype: boolean;
  readonly serveDictionaries: ServerEncodingOptions["serveDictionaries"];
  readonly extend: Extend<IncomingCall, ServerExtension>;
  readonly maxReceiveBytes: number;
  readonly maxSendBytes: number;
}

const { contentSubtype: _, ...SHARED_OPTIONS } = ENDPOINT_OPTIONS;

const KNOWN_OPTIONS: KnownOptions<ServerEncodingOptions> = {
  ...SHARED_OPTIONS,
  responseCompressors: true,
  unknownSubtype: true,
  serveDictionaries: true,
};

/** Checks a server's options, and throws at once for a mistake that would otherwise fail every call. */
export function serverSettingsFrom(options: ServerEncodingOptions, base: grpc.ServerOptions): ServerSettings {
  const { codec, compressor, responseCompressors = [], unknownSubtype = "proto", serveDictionaries } = options;
  const isKnownChoice = unknownSubtype === "proto" || unknownSubtype === "reject";
  checkOption("unknownSubtype", unknownSubtype, isKnownChoice, '"proto" or "reject"', RangeError);
  const isPolicy = serveDictionaries === undefined || typeof serveDictionaries === "function";
  checkOption("serveDictionaries", serveDictionaries, isPolicy, "a function that says who may have a dictionary");
  const settings = settingsFrom(options);
  warnOfUnknownOptions("a server", options, KNOWN_OPTIONS);
  const preferences = [
    ...checkedChoices("compressor", compressor ? [{ compressor }] : [], settings.registry),
    ...checkedChoices("responseCompressors", responseCompressors, settings.registry),
  ];
  return {
    ...settings,
    forcedCodec: codec,
    preferences,
    rejectsUnknownSubtype: unknownSubtype === "reject",
    serveDictionaries,
    extend: serverDictionaries({ sampler: settings.sampler, serveDictionaries }),
    maxReceiveBytes: receiveLimit(base),
    maxSendBytes: sendLimit(base),
  };
}
