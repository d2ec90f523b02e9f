/** The entry `grpc-encoding/plug-in`: all that a codec or a compressor needs. The built-in ones use nothing else. */

export type { BinaryForm, Codec } from "./core/contracts/codec.js";
export type {
  CallInfo,
  CallMetadata,
  Compressor,
  Dictionary,
  DictionaryKey,
  DictionarySource,
  HistoryReader,
  HistoryWriter,
  ResolvedOptions,
  StreamHistory,
} from "./core/contracts/compressor.js";
export { asEncodingError, EncodingError, quote, Status, tooLarge } from "./core/contracts/errors.js";
export type { MessageType } from "./core/contracts/message-type.js";
export type { WorkerRecipe } from "./core/contracts/worker-recipe.js";
export { isBytes } from "./core/runtime/bytes.js";

// Declared here, since TypeScript merges additions reliably only into the module that declares an interface.
/**
 * The options of each compressor, by name. Importing a compressor adds its entry, and so can a third party:
 * `declare module "grpc-encoding/plug-in" { interface CompressorOptions { lz4: Lz4Options } }`.
 */
export interface CompressorOptions {
  identity: undefined;
}
