// The command line uses these private names. They are no part of the package's public API.
export { parseDictionary } from "./dictionary.js";
export { MANIFEST_FILE, type ManifestEntry } from "./folder/manifest.js";
export { failIn, hasManifest, readDictionary, readManifest } from "./folder/read.js";
export { editRotatingFolder, endOfWait, type RotatingFolder } from "./folder/rotation.js";
export { ROTATION_FILE, readRotation, sameIdAndKey } from "./folder/rotation-file.js";
export { MAX_DICTIONARY_BYTES, MIN_DICTIONARY_BYTES } from "./format.js";
export { sameKey } from "./key.js";
