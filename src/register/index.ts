/**
 * The entry `grpc-encoding/register`, which turns compression on for every client and server of grpc-js in the process.
 * It does not load grpc-js itself, so it can be preloaded into any program.
 *
 * @example
 * GRPC_ENCODING=zstd,gzip node --import grpc-encoding/register app.js
 */

import { preload } from "../grpc-js/preload.js";
import { registerNamed } from "./compressors.js";

const requestCompressors = registerNamed(process.env.GRPC_ENCODING);
if (requestCompressors) preload(requestCompressors);
