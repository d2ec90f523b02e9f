export { plainJson } from "./plain-json.js";
export { type ProtoJsonOptions, protoJson } from "./proto-json.js";
export type { ProtoJsonSchema } from "./schema-sources.js";
