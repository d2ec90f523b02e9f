export { createClientFactory } from "./client.js";
export { createServer, type EncodingContext } from "./server.js";
