/**
 * The entry `grpc-encoding/register`, which turns compression on for every client and server of grpc-js in the process.
 * It is the one entry whose import has an effect. It does not load grpc-js, so that it can precede any program.
 *
 * @example
 * GRPC_ENCODING=zstd,gzip node --import grpc-encoding/register app.js
 */

import { preload } from "../grpc-js/preload.js";
import { registerNamed } from "./compressors.js";

const requestCompressors = registerNamed(process.env.GRPC_ENCODING);
if (requestCompressors) preload(requestCompressors);
