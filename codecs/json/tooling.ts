// The command line uses these private names. They are no part of the package's public API.

export { errorAt, type Path } from "../path.js";
export { catalogsOf } from "./catalog.js";
export { schemasFrom } from "./schema-sources.js";
export { spellingsOf } from "./spellings.js";
export { MAX_DEPTH } from "./text.js";
