// zstd-napi frees a context only when it is collected. But libzstd gives back buffers that have been far too large for
// 128 frames in a row (ZSTD_WORKSPACETOOLARGE_MAXDURATION in its source). So a run of empty frames frees all but the
// fixed part of a context at once.
import { scratch } from "../support/buffers.js";
import { discard, drain, type Step } from "./drain.js";
import type { StreamContext } from "./engine.js";
import { EMPTY_LAST_BLOCK } from "./frames.js";
import { byParameterId, Directive, type EncoderParameters } from "./parameters.js";

type StreamResult = [hint: number, written: number, read: number];

interface CCtx {
  compress(output: Uint8Array, input: Uint8Array, level: number): number;
  compressUsingCDict(output: Uint8Array, input: Uint8Array, digest: object): number;
  /** Unlike the two above, this and `compressStream2` obey `setParameter`. */
  compress2(output: Uint8Array, input: Uint8Array): number;
  compressStream2(output: Uint8Array, input: Uint8Array, directive: number): StreamResult;
  setParameter(id: number, value: number): void;
  reset(directive: number): void;
}

interface DCtx {
  decompress(output: Uint8Array, input: Uint8Array): number;
  decompressUsingDDict(output: Uint8Array, input: Uint8Array, digest: object): number;
  decompressStream(output: Uint8Array, input: Uint8Array): StreamResult;
  reset(directive: number): void;
}

/** The part of `zstd-napi/binding` in use. The package is optional, so the build cannot count on its types. */
export interface Binding {
  CCtx: new () => CCtx;
  DCtx: new () => DCtx;
  CDict: new (dictionary: Uint8Array, level: number) => object;
  DDict: new (dictionary: Uint8Array) => object;
  compressBound(size: number): number;
}

/** `ZSTD_reset_session_only`, which keeps the parameters and the memory. */
const RESET_SESSION = 1;
const FRAMES_TO_SHRINK = 130;
const NOTHING = new Uint8Array(0);
/**
 * This frame has the smallest window and no content size, so a streaming decoder shrinks its buffers to fit that
 * window.
 */
const EMPTY_FRAME = Uint8Array.of(0x28, 0xb5, 0x2f, 0xfd, 0, 0, ...EMPTY_LAST_BLOCK);

export function setParameters(encoder: CCtx, parameters: EncoderParameters): void {
  for (const [id, value] of byParameterId(parameters)) encoder.setParameter(id, value);
}

/** Frees an encoder's tables and buffers. It stays usable. */
export function shrinkEncoder(encoder: CCtx): void {
  for (let i = 0; i < FRAMES_TO_SHRINK; i++) encoder.compress(scratch(), NOTHING, 1);
}

export function createEncoder(binding: Binding, parameters: EncoderParameters): StreamContext {
  const encoder = new binding.CCtx();
  setParameters(encoder, parameters);
  const step = asStep((input, output) => encoder.compressStream2(output, input, Directive.FLUSH));
  return {
    run: (input, maxBytes) => drain(step, input, maxBytes),
    skip: (input) => discard(step, input),
    reset: () => encoder.reset(RESET_SESSION),
    free: () => shrinkEncoder(encoder),
  };
}

export function createDecoder(binding: Binding): StreamContext {
  const decoder = new binding.DCtx();
  const step = asStep((input, output) => decoder.decompressStream(output, input));
  return {
    run: (input, maxBytes) => drain(step, input, maxBytes),
    skip: (input) => discard(step, input),
    reset: () => decoder.reset(RESET_SESSION),
    free() {
      decoder.reset(RESET_SESSION);
      for (let i = 0; i < FRAMES_TO_SHRINK; i++) decoder.decompressStream(scratch(), EMPTY_FRAME);
    },
  };
}

function asStep(call: (input: Uint8Array, output: Uint8Array) => StreamResult): Step {
  return (input, output) => {
    const result = call(input, output);
    return { written: result[1], read: result[2] };
  };
}
