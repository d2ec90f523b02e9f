export { toConnectCompression } from "./compression.js";
export { contextWith, createTransport, type TransportEncodingOptions } from "./transport.js";
