import type { DeflateRawOptions } from "./deflate-raw.js";

declare module "grpc-encoding/plug-in" {
  interface CompressorOptions {
    "deflate-raw": DeflateRawOptions;
  }
}
