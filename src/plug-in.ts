/** The entry `grpc-encoding/plug-in`, which exports all that a codec or a compressor needs. */

export { isBytes } from "../common/bytes.js";
export { quote } from "../common/error-text.js";
// TypeScript loses additions to an interface that is exported by name from two modules. It keeps them all if both use
// `export *`, and the first addition is made to the module that declares the interface.
export type * from "./compressor-options.js";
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
export { asEncodingError, EncodingError, Status, tooLarge } from "./core/contracts/errors.js";
export type { MessageType } from "./core/contracts/message-type.js";
export type { WorkerRecipe } from "./core/contracts/worker-recipe.js";

declare module "./compressor-options.js" {
  interface CompressorOptions {
    identity: undefined;
  }
}
