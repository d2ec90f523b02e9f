import type { ZstdDictOptions } from "./options.js";

export { loadDictionaries } from "./folder/read.js";
export { updateDictionaries } from "./folder/update.js";
export { type WatchOptions, watchDictionaries } from "./folder/watch.js";
export type { DictionaryKey } from "./key.js";
export { type AddDictionaryOptions, type DictionaryStatus, DictionaryStore } from "./store.js";
export { type TrainOptions, trainDictionary } from "./train/train-dictionary.js";
export { type ZstdDictCompressor, type ZstdDictSettings, zstdDict } from "./zstd-dict.js";
export type { ZstdDictOptions };

declare module "../../src/plug-in.js" {
  interface CompressorOptions {
    "zstd-dict": ZstdDictOptions;
  }
}
