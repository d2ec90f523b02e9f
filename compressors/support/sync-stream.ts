import type { Transform } from "node:stream";
import type { ZlibReset } from "node:zlib";

/** Every private name of `node:zlib` that this package touches. */
interface StreamInternals {
  readonly _handle: {
    onerror(message: string): void;
    writeSync(
      flush: number,
      input: Uint8Array,
      inputOffset: number,
      inputSize: number,
      output: Uint8Array,
      outputOffset: number,
      outputSize: number,
    ): void;
  };
  /** The output space and the input that the last write left unused. */
  readonly _writeState: Uint32Array;
}

/** The bytes that one call of a native coder took from its input and put in its output. */
export interface Progress {
  readonly read: number;
  readonly written: number;
}

/** Runs a stream of `node:zlib` synchronously. That needs private API, so callers run a self-test first. */
export class SyncStream {
  readonly #stream: Transform & ZlibReset & StreamInternals;
  #failure: string | undefined;

  constructor(stream: Transform) {
    this.#stream = stream as Transform & ZlibReset & StreamInternals;
    // Node's own handler would destroy the stream, after which it can no longer be reset.
    this.#stream._handle.onerror = (message) => {
      this.#failure = message;
    };
  }

  /** Processes as much of `input` as fits in `output`. After this method has thrown, the stream can only be closed. */
  write(flush: number, input: Uint8Array, output: Uint8Array): Progress {
    const { _handle: handle, _writeState: unused } = this.#stream;
    handle.writeSync(flush, input, 0, input.length, output, 0, output.length);
    if (this.#failure !== undefined) throw new Error(this.#failure);
    return { read: input.length - (unused[1] as number), written: output.length - (unused[0] as number) };
  }

  /** Readies a gzip or deflate stream for the next message. A zstd stream would lose its parameters. */
  reset(): void {
    this.#stream.reset();
  }

  /** Frees the native context now. Node 22 frees a zstd context on a reset, but on `destroy` leaves it to the collector. */
  close(): void {
    this.reset();
    this.#stream.destroy();
  }
}
