import type { Transform } from "node:stream";
import { copyOf } from "../../common/bytes.js";
import { SCRATCH_BYTES, scratch } from "./buffers.js";
import { SyncStream } from "./sync-stream.js";

/** One kind of `node:zlib` stream. */
export interface StreamKind {
  create(): Transform;
  /** The flush value that ends a message. */
  readonly finish: number;
  /** Readies a stream for the next message, if it does not do so by itself. */
  reset?(stream: SyncStream): void;
}

/** Above this size, making a stream costs little beside running it. */
export const MAX_REUSED_INPUT_BYTES = 64 * 1024;

/**
 * A fast path for small messages. The one-shot functions of `node:zlib` build a stream and a native context for each
 * call, which costs more than the work itself, so this class reuses one stream. It relies on private API, so callers
 * run `selfTest` first, and fall back on the one-shot function whenever `run` returns `undefined`.
 */
export class ReusedStream {
  readonly #kind: StreamKind;
  #stream: SyncStream | undefined;

  constructor(kind: StreamKind) {
    this.#kind = kind;
  }

  /**
   * Returns the output for one whole message. The result is `undefined` if the message or its output is large, if the
   * output is over `maxBytes`, or if anything fails.
   */
  run(input: Uint8Array, maxBytes = Infinity): Uint8Array | undefined {
    if (input.length > MAX_REUSED_INPUT_BYTES) return undefined;
    this.#stream ??= new SyncStream(this.#kind.create());
    const space = maxBytes < SCRATCH_BYTES ? scratch().subarray(0, maxBytes + 1) : scratch();
    try {
      const { read, written } = this.#stream.write(this.#kind.finish, input, space);
      if (read === input.length && written < space.length) {
        this.#kind.reset?.(this.#stream);
        return copyOf(space, written);
      }
    } catch {
      // The caller's fallback meets the same fault, and reports it.
    }
    this.close();
    return undefined;
  }

  /** Frees the native context. The next message makes another. */
  close(): void {
    this.#stream?.close();
    this.#stream = undefined;
  }
}

/**
 * Whether reused streams work on this Node: messages in a row must survive a round trip and be read by the public
 * `decode`, and what is not compressed must be refused.
 */
export function selfTest(
  encoder: ReusedStream,
  decoder: ReusedStream,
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
