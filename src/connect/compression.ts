import { Code, ConnectError } from "@connectrpc/connect";
import type { Compression as ConnectCompression } from "@connectrpc/connect/protocol";
import { expectBytes } from "../../common/bytes.js";
import { quote } from "../../common/error-text.js";
import { NO_CALL } from "../../common/no-call.js";
import { ownSerializers } from "../core/contracts/codec.js";
import type { Compressor } from "../core/contracts/compressor.js";
import { asEncodingError, EncodingError, Status } from "../core/contracts/errors.js";
import type { MessageType } from "../core/contracts/message-type.js";
import { Registry } from "../core/contracts/registry.js";
import { type Compression, followCompression } from "../core/negotiation/plug-ins.js";
import { Decompressor } from "../core/receive/decompress.js";
import { andThen } from "../core/runtime/maybe-promise.js";
import { INLINE_RUNTIME } from "../core/runtime/runtime.js";
import { NEVER_CANCELLED, type Workers } from "../core/runtime/workers.js";
import { compressPayload } from "../core/send/compress.js";
import { Flag, frameOf } from "../core/wire/frame.js";
import { runtimeFor } from "../globals/encoder-options.js";

/** Connect does the marshalling, so here a message is its bytes. */
const BYTES: MessageType<Uint8Array> = { toBinary: (bytes) => bytes, fromBinary: (bytes) => bytes };

/**
 * Adapts `compressor` for connect-node's `sendCompression` and `acceptCompression`. The result compresses with
 * `options`, and hands large messages to the shared pool. Throws an `EncodingError` for invalid options.
 *
 * @example
 * import { createGrpcTransport } from "@connectrpc/connect-node";
 * import { zstd } from "grpc-encoding/compressors/zstd";
 * import { toConnectCompression } from "grpc-encoding/connect";
 *
 * const compression = toConnectCompression(zstd(), { level: 5 });
 * const transport = createGrpcTransport({
 *   baseUrl: "http://localhost:50051",
 *   sendCompression: compression,
 *   acceptCompression: [compression],
 * });
 */
export function toConnectCompression<Options>(
  compressor: Compressor<Options>,
  options?: NoInfer<Options>,
): ConnectCompression {
  const registry = new Registry();
  registry.registerCompressor(compressor);
  // A registry refuses the name "identity", the only one that gives no compression.
  const current = followCompression({ name: compressor.name, options }, registry) as () => Compression;
  return connectCompression(compressor, current, runtimeFor({}).workers);
}

/** `current` is asked for each message that is compressed. */
export function connectCompression(
  compressor: Compressor,
  current: () => Compression,
  workers: Workers,
): ConnectCompression {
  const name = compressor.name.toLowerCase();
  if (compressor.history) {
    const details = `The compressor ${quote(name)} keeps a history for each call, which connect-node cannot; choose another`;
    throw new EncodingError(Status.INTERNAL, details);
  }
  return {
    name,
    async compress(bytes) {
      try {
        const context = { batchBytes: 0, cancellation: NEVER_CANCELLED };
        const output = compressPayload(bytes, current(), workers, context);
        // The compressor may reuse its buffer, so a result that is ready is copied before anything else can run.
        return await andThen(output, (compressed) => new Uint8Array(expectBytes(compressed)));
      } catch (error) {
        throw asConnectError(error, `Failed to compress a message with ${quote(name)}`);
      }
    },
    async decompress(bytes, readMaxBytes) {
      try {
        const decompressor = decompressorFor(compressor, readMaxBytes, workers);
        return unshared((await decompressor.decompress(frameOf(Flag.COMPRESSED, bytes))).bytes);
      } catch (error) {
        throw decompressFailure(error, readMaxBytes);
      }
    },
  };
}

/** Connect sends an error's message to the peer, so the message holds only the details, and not the cause. */
export function asConnectError(thrown: unknown, details: string): ConnectError {
  const error = asEncodingError(thrown, details);
  return new ConnectError(error.details, error.code in Code ? error.code : Code.Internal, undefined, undefined, error);
}

function decompressorFor(compressor: Compressor, maxBytes: number, workers: Workers): Decompressor {
  const runtime = { ...INLINE_RUNTIME, workers };
  const source = { encoding: compressor.name, compressor, supported: [], call: NO_CALL };
  return new Decompressor({ ...source, type: BYTES, codec: ownSerializers, maxBytes, runtime }, NEVER_CANCELLED);
}

/**
 * Reports a failure as Connect's own compressions do: corrupt input is InvalidArgument, and the limit is called
 * `readMaxBytes`.
 */
function decompressFailure(thrown: unknown, readMaxBytes: number): ConnectError {
  const failure = asConnectError(thrown, "Failed to decompress a message");
  const recast = (code: Code, message: string): ConnectError =>
    new ConnectError(message, code, undefined, undefined, failure.cause);
  if (failure.code === Code.Internal) return recast(Code.InvalidArgument, failure.rawMessage);
  if (failure.code !== Code.ResourceExhausted) return failure;
  return recast(failure.code, `Received a message that decompresses to more than readMaxBytes, ${readMaxBytes}`);
}

function unshared(bytes: Uint8Array): Uint8Array<ArrayBuffer> {
  return bytes.buffer instanceof ArrayBuffer ? (bytes as Uint8Array<ArrayBuffer>) : new Uint8Array(bytes);
}
