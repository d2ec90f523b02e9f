// For its declaration that lets a call's `write` take a `PreparedMsg`.
import "./internals/writable-types.js";

export { wasCompressed } from "../core/receive/was-compressed.js";
export {
  type AnyServerCall,
  clientSupportedCompressors,
  contentSubtypeOf,
  encoderOf,
  setSendCompressor,
} from "./call-controls.js";
export { clientOptions, metadataWith } from "./client/client-options.js";
export type { ClientEncodingOptions } from "./client/settings.js";
export type { ServedCall } from "./dictionaries/serve.js";
export { attachEncoding, createServer } from "./server/create-server.js";
export type { ServerEncodingOptions } from "./server/settings.js";
export { requestType, responseType } from "./service-definition.js";
