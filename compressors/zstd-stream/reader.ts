import { constants } from "node:buffer";
import { asEncodingError, EncodingError, type HistoryReader, Status, tooLarge } from "../../src/plug-in.js";
import { Output } from "../support/buffers.js";
import { decompress } from "../zstd/decompress.js";
import type { ZstdEngine } from "../zstd/engine.js";
import { type FrameConfig, OpenFrame } from "./open-frame.js";
import { walkBlocks, walkFrames } from "./payload.js";

/** What the readers of one compressor share. */
export interface ReaderConfig extends FrameConfig {
  readonly engine: ZstdEngine;
  readonly maxWindowBytes: number;
}

type Message = Uint8Array | Promise<Uint8Array>;
type DecompressAlone = Parameters<HistoryReader["read"]>[2];

/**
 * Reads a stream's payloads. A payload has up to three parts, in this order: more blocks of the open frame, whole
 * frames, and the start of a frame that stays open. Only the first and the last need a context.
 */
export class Reader implements HistoryReader {
  readonly #config: ReaderConfig;
  readonly #connection: object | undefined;
  #frame: OpenFrame | undefined;
  /** Cancels the read that waits in the queue of replays, if there is one. */
  #cancelRead: (() => void) | undefined;

  constructor(config: ReaderConfig, connection: object | undefined) {
    this.#config = config;
    this.#connection = connection;
  }

  read(payload: Uint8Array, maxBytes: number, decompressAlone: DecompressAlone): Message {
    if (this.#connection && this.#frame?.needsReplay && this.#config.replays.isFull) {
      return this.#readLater(this.#connection, payload, maxBytes, decompressAlone);
    }
    try {
      return this.#read(payload, Math.min(maxBytes, constants.MAX_LENGTH), decompressAlone);
    } catch (error) {
      this.close();
      throw asEncodingError(error, `Received a ${this.#config.name} message that is corrupt or truncated`);
    }
  }

  close(): void {
    this.#cancelRead?.();
    this.#frame?.close();
    this.#frame = undefined;
  }

  #readLater(connection: object, ...args: Parameters<Reader["read"]>): Promise<Uint8Array> {
    const { replays } = this.#config;
    return new Promise((resolve, reject) => {
      const job = (): void => {
        this.#cancelRead = undefined;
        try {
          resolve(this.read(...args));
        } catch (error) {
          reject(error);
        }
      };
      replays.add(connection, job);
      this.#cancelRead = () => {
        replays.remove(connection, job);
        reject(new EncodingError(Status.CANCELLED, "The message is no longer wanted"));
      };
    });
  }

  #read(payload: Uint8Array, maxBytes: number, decompressAlone: DecompressAlone): Message {
    const { name, engine, maxWindowBytes } = this.#config;
    const frame = this.#frame;
    const run = frame && walkBlocks(payload, 0, frame.header.checksumSize);
    if (run && !run.endsFrame) return frame.extend(payload, run.blockCount, maxBytes);

    const output = new Output();
    const wholeStart = run?.end ?? 0;
    if (frame) output.append(frame.end(payload.subarray(0, wholeStart), maxBytes));
    this.#frame = undefined;

    const opening = walkFrames(payload, wholeStart, maxWindowBytes);
    const whole = payload.subarray(wholeStart, opening?.start);
    if (whole.length > 0) {
      if (output.size === 0 && !opening) return decompressAlone(whole);
      // An engine that can stream is synchronous.
      output.append(decompress(engine, whole, maxBytes) as Uint8Array);
    }
    if (opening) {
      this.#frame = new OpenFrame(this.#config, opening.header, this.#connection);
      output.append(this.#frame.extend(payload.subarray(opening.start), opening.blockCount, maxBytes));
    }
    if (output.size > maxBytes) throw tooLarge(name, maxBytes);
    return output.finish();
  }
}
