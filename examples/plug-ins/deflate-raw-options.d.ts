import type { DeflateRawOptions } from "./deflate-raw.js";

declare module "grpc-encoding" {
  interface CompressorOptions {
    "deflate-raw": DeflateRawOptions;
  }
}
