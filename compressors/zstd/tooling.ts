// The command line uses these private names. They are no part of the package's public API.
export { dictionaryIdsIn } from "./frames.js";
export { loadDictionaryEngine } from "./load-engine.js";
