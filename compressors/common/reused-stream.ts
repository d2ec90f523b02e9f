import type { Transform } from "node:stream";
import { copyOf } from "../../common/bytes.js";
import { SCRATCH_BYTES, scratch } from "./buffers.js";

/** Every private name of `node:zlib` that this package touches. */
interface StreamInternals {
  readonly _handle: {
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

/** One kind of `node:zlib` stream. */
export interface StreamKind<Stream extends Transform> {
  create(): Stream;
  /** The flush value that ends a message. */
  readonly finish: number;
  /** Readies a stream for the next message, if it does not do so by itself. */
  reset?(stream: Stream): void;
}

/** Above this size, making a stream costs little beside running it. */
const MAX_INPUT_BYTES = 64 * 1024;

/**
 * A shortcut for small messages. `node:zlib`'s one-shot functions build a stream and a native context for each call,
 * which costs more than the work; this keeps one of each. It takes private API, so callers pass it through `selfTest`
 * first, and fall back on the one-shot function whenever it gives no result.
 */
export class ReusedStream<Stream extends Transform = Transform> {
  readonly #kind: StreamKind<Stream>;
  #stream: Stream | undefined;

  constructor(kind: StreamKind<Stream>) {
    this.#kind = kind;
  }

  /** The output for one whole message. Absent if that is large or over `maxBytes`, or if anything is wrong. */
  run(input: Uint8Array, maxBytes = Infinity): Uint8Array | undefined {
    if (input.length > MAX_INPUT_BYTES) return undefined;
    // A failure shows in `destroyed` at once, and its event comes later.
    this.#stream ??= this.#kind.create().on("error", () => {});
    const stream = this.#stream as Stream & StreamInternals;
    const space = Math.min(maxBytes + 1, SCRATCH_BYTES);
    stream._handle.writeSync(this.#kind.finish, input, 0, input.length, scratch(), 0, space);
    const spaceLeft = stream._writeState[0];
    if (stream.destroyed || !spaceLeft || stream._writeState[1] !== 0) {
      this.close();
      return undefined;
    }
    this.#kind.reset?.(stream);
    return copyOf(scratch(), space - spaceLeft);
  }

  /** Frees the native context. The next message makes another. */
  close(): void {
    this.#stream?.destroy();
    this.#stream = undefined;
  }
}

/**
 * Whether reused streams work on this Node: messages in a row must survive a round trip and be read by the public
 * `decode`, and what is not compressed must be refused.
 */
export function selfTest<Encoder extends Transform, Decoder extends Transform>(
  encoder: ReusedStream<Encoder>,
  decoder: ReusedStream<Decoder>,
  decode: (bytes: Uint8Array) => Uint8Array,
): boolean {
  try {
    return ["first message, first message", "second message"].every((text, index) => {
      const message = Buffer.from(text);
      const encoded = encoder.run(message);
      const decoded = encoded && decoder.run(encoded);
      if (!decoded || !message.equals(decoded) || !message.equals(decode(encoded))) return false;
      return index === 0 || decoder.run(message) === undefined;
    });
  } catch {
    return false;
  } finally {
    encoder.close();
    decoder.close();
  }
}
