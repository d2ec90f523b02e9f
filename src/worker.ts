/** The script of the pool's worker threads. Bundle it into a file of its own, and pass that as `workerUrl`. */

import { workerData } from "node:worker_threads";
import { type Importer, serve } from "./pool/serve.js";

/** Spelled out so that a bundler includes them. Each is still loaded only when a recipe names it. */
const BUILT_IN = new Map<string, () => ReturnType<Importer>>([
  ["grpc-encoding/codecs/json/worker", () => import("../codecs/json/worker.js")],
  ["grpc-encoding/compressors/brotli", () => import("../compressors/brotli/index.js")],
  ["grpc-encoding/compressors/deflate", () => import("../compressors/deflate/index.js")],
  ["grpc-encoding/compressors/gzip", () => import("../compressors/gzip/index.js")],
  ["grpc-encoding/compressors/snappy", () => import("../compressors/snappy/index.js")],
  ["grpc-encoding/compressors/zstd", () => import("../compressors/zstd/index.js")],
  ["grpc-encoding/compressors/zstd-dict/worker", () => import("../compressors/zstd-dict/worker.js")],
  ["grpc-encoding/compressors/zstd-stream", () => import("../compressors/zstd-stream/index.js")],
]);

const port = workerData?.encoderPoolPort;
if (port) serve(port, (specifier) => BUILT_IN.get(specifier)?.() ?? import(/* webpackIgnore: true */ specifier));
