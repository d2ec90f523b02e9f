import { quote } from "../../../common/error-text.js";
import { isToken } from "../../../common/token.js";
import type { CompressorChoice, EncodingOptions } from "../contracts/call-options.js";
import { type Codec, ownSerializers } from "../contracts/codec.js";
import { type Compressor, IDENTITY, type ResolvedOptions } from "../contracts/compressor.js";
import { asEncodingError, EncodingError, Status } from "../contracts/errors.js";
import { checkOption } from "../contracts/option-checks.js";
import type { Registry } from "../contracts/registry.js";

/** A codec, and the content subtype that announces it: `""` for none. */
export interface ChosenCodec {
  readonly codec: Codec;
  readonly subtype: string;
}

/** A compressor with one call's options, checked. */
export interface Compression extends ResolvedOptions {
  /** The compressor's name in lower case, as it is sent in `grpc-encoding`. */
  readonly name: string;
  readonly compressor: Compressor;
  readonly offloadBytes: number;
  /** Whether a small message is sent compressed even if compressing has made it larger. */
  readonly keepsLarger?: boolean;
}

/** The `offloadBytes` of a compressor that states none. */
const DEFAULT_OFFLOAD_BYTES = 16 * 1024;

/** The codec for a call with no subtype. */
export function defaultCodec(registry: Registry): Codec {
  return registry.getCodec("proto") ?? ownSerializers;
}

/** Chooses a call's codec. Throws INTERNAL for a subtype that is not registered, or that cannot stand in a header. */
export function chooseCodec({ codec, contentSubtype }: EncodingOptions, registry: Registry): ChosenCodec {
  const name = contentSubtype ?? codec?.name;
  if (name === undefined && !codec) return { codec: defaultCodec(registry), subtype: "" };
  if (!isToken(name)) {
    throw new EncodingError(Status.INTERNAL, `The content subtype ${quote(name)} is not an HTTP token`);
  }
  const chosen = codec ?? registry.getCodec(name);
  if (chosen) return { codec: chosen, subtype: name.toLowerCase() };
  throw new EncodingError(
    Status.INTERNAL,
    `No codec is registered for the content subtype ${quote(name)}; call registerCodec first`,
  );
}

/**
 * Looks up a compressor and checks its options. Returns `undefined` for `identity`. Throws INTERNAL for a name that is
 * not registered, or for invalid options.
 */
export function chooseCompression(choice: CompressorChoice, registry: Registry): Compression | undefined {
  if (typeof choice.name !== "string") {
    throw new EncodingError(
      Status.INTERNAL,
      `A compressor is chosen by name, as in useCompressor("gzip"); got ${typeof choice.name}`,
    );
  }
  const name = choice.name.toLowerCase();
  if (name === IDENTITY) return undefined;
  const compressor = registeredCompressor(name, registry);
  try {
    const {
      options,
      key,
      offloadBytes = DEFAULT_OFFLOAD_BYTES,
      dictionary,
      replyDictionaries,
      dictionaryKey,
    } = compressor.resolve?.(choice.options) ?? resolveOpaque(choice.options);
    return { name, compressor, options, key, offloadBytes, dictionary, replyDictionaries, dictionaryKey };
  } catch (error) {
    throw asEncodingError(error, `Invalid options for the compressor ${quote(name)}`);
  }
}

/**
 * Like `chooseCompression`, for an object that may outlive a rotation of dictionaries. It throws at once for a bad
 * choice. If the compressor has dictionaries, the returned function chooses again each time it is called.
 */
export function followCompression(choice: CompressorChoice, registry: Registry): () => Compression | undefined {
  const initial = chooseCompression(choice, registry);
  return initial?.compressor.dictionaries ? () => chooseCompression(choice, registry) : () => initial;
}

/** A list of compressors as an option gives it: names or `useCompressor` results, best first. */
export type CompressorList = readonly (string | { readonly compressor: CompressorChoice })[];

/** The choices of `list`, with names in lower case. Throws now for what would otherwise go wrong on every call. */
export function checkedChoices(option: string, list: CompressorList, registry: Registry): CompressorChoice[] {
  checkOption(option, list, Array.isArray(list), 'an array, such as ["zstd", "gzip"]');
  return list.map((entry: CompressorList[number]) => {
    const choice = typeof entry === "string" ? { name: entry } : entry?.compressor;
    if (!choice) throw new TypeError(`${option} takes names and results of useCompressor; got ${quote(entry)}`);
    chooseCompression(choice, registry);
    return { ...choice, name: choice.name.toLowerCase() };
  });
}

/** Looks up a compressor, and throws INTERNAL if none is registered as `name`. */
export function registeredCompressor(name: string, registry: Registry): Compressor {
  const compressor = registry.getCompressor(name);
  if (compressor) return compressor;
  const known = [IDENTITY, ...registry.compressorNames()].join(", ");
  throw new EncodingError(
    Status.INTERNAL,
    `No compressor is registered as ${quote(name)}; call registerCompressor first, or use one of ${known}`,
  );
}

let opaqueOptions = 0;

/**
 * Resolves the options of a compressor that has no `resolve`. Any option may change the output, so options share a key
 * only if they are flat and equal.
 */
function resolveOpaque(options: unknown): ResolvedOptions {
  if (options === undefined) return { options, key: "" };
  const isRecord = options !== null && Object.getPrototypeOf(options) === Object.prototype;
  const snapshot = isRecord ? { ...options } : options;
  const isFlat = (isRecord ? Object.values(options) : [options]).every(survivesJson);
  return { options: snapshot, key: isFlat ? JSON.stringify(snapshot) : `#${++opaqueOptions}` };
}

function survivesJson(value: unknown): boolean {
  return typeof value === "string" || typeof value === "boolean" || Number.isFinite(value);
}
