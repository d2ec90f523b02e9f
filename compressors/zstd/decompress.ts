import { constants } from "node:buffer";
import { type Dictionary, EncodingError, Status, tooLarge } from "../../src/plug-in.js";
import { Output } from "../support/buffers.js";
import { corrupt } from "../support/corrupt.js";
import type { DictionaryEngine, ZstdEngine } from "./engine.js";
import { type Frames, forEachFrame, joinFrames, withBareHeaders } from "./frames.js";

/** Decodes a payload whose frames need no dictionary. Any error but an `EncodingError` means corrupt input. */
export function decompress(engine: ZstdEngine, bytes: Uint8Array, maxBytes: number): Uint8Array | Promise<Uint8Array> {
  const limit = Math.min(maxBytes, constants.MAX_LENGTH);
  let all: Frames | undefined;
  forEachRun(bytes, limit, (frames) => {
    if (frames.dictionaryId !== 0) throw needsDictionary(frames.dictionaryId);
    all = frames;
  });
  const frames = all;
  if (!frames) return new Uint8Array(0);
  const check = (output: Uint8Array | undefined): Uint8Array => checked(output, frames, limit);
  const diagnose = (error: unknown): Uint8Array | Promise<Uint8Array> => {
    const output = engine.decompress(framesForRetry(frames, limit, error), limit);
    return output instanceof Promise ? output.then((late) => refuse(late, limit)) : refuse(output, limit);
  };
  let output: ReturnType<ZstdEngine["decompress"]>;
  try {
    output = engine.decompress(frames, limit);
  } catch (error) {
    return diagnose(error);
  }
  return output instanceof Promise ? output.then(check, diagnose) : check(output);
}

/**
 * Like `decompress`, for frames that may each name a dictionary. `dictionaryFor` throws if it has none to give, and is
 * not asked about frames that name none.
 */
export function decompressWithDictionaries(
  engine: DictionaryEngine,
  bytes: Uint8Array,
  maxBytes: number,
  dictionaryFor: (id: number) => Dictionary,
): Uint8Array {
  const limit = Math.min(maxBytes, constants.MAX_LENGTH);
  const output = new Output();
  forEachRun(bytes, limit, (frames) => {
    const dictionary = frames.dictionaryId === 0 ? undefined : dictionaryFor(frames.dictionaryId);
    const room = limit - output.size;
    try {
      output.append(checked(engine.decompress(frames, room, dictionary), frames, limit));
    } catch (error) {
      refuse(engine.decompress(framesForRetry(frames, room, error), room, dictionary), limit);
    }
  });
  return output.finish();
}

/**
 * Visits each run of frames that need the same dictionary. Throws if the headers alone show that the payload is corrupt
 * or too large.
 */
function forEachRun(bytes: Uint8Array, maxBytes: number, visit: (frames: Frames) => void): void {
  let run: Frames | undefined;
  let minSize = 0;
  forEachFrame(bytes, (frame) => {
    minSize += frame.minSize;
    if (minSize > maxBytes) throw tooLarge("zstd", maxBytes);
    if (frame.minSize > frame.maxSize) throw wrongContentSize();
    if (run?.dictionaryId === frame.dictionaryId) {
      run = joinFrames(run, frame);
    } else {
      if (run) visit(run);
      run = frame;
    }
  });
  if (run) visit(run);
}

/**
 * The frames to decode again after `error`, in order to tell a decompression bomb from a corrupt message. A decoder
 * stops soon after an understated content size, so these frames declare none. Throws `error` again if the frames cannot
 * be a bomb.
 */
function framesForRetry(frames: Frames, room: number, error: unknown): Frames {
  if (error instanceof EncodingError || frames.worstSize <= Math.max(frames.maxSize, room)) throw error;
  return withBareHeaders(frames);
}

function refuse(secondOutput: Uint8Array | undefined, maxBytes: number): never {
  if (!secondOutput) throw tooLarge("zstd", maxBytes);
  throw corrupt("zstd", "a frame's content size or checksum is wrong");
}

/** libzstd's streaming decoder does not always compare its output with the content size. */
function checked(output: Uint8Array | undefined, frames: Frames, maxBytes: number): Uint8Array {
  if (!output) throw tooLarge("zstd", maxBytes);
  if (output.length < frames.minSize || output.length > frames.maxSize) throw wrongContentSize();
  return output;
}

/** The error for a frame whose content size is false. */
export function wrongContentSize(): EncodingError {
  return corrupt("zstd", "a frame does not hold the size that it declares");
}

function needsDictionary(id: number): EncodingError {
  return new EncodingError(
    Status.INTERNAL,
    `Received a zstd message that needs dictionary ${id}; register zstdDict() with that dictionary to read it`,
  );
}
