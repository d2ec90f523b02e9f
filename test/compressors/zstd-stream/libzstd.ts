// A zstd-stream peer on nothing but libzstd's own streaming calls.
import binding from "zstd-napi/binding.js";

/** Gives a function that returns what one payload yields at once. It refuses a window over 1 MiB. */
export function libzstdReader() {
  const context = new binding.DCtx();
  context.setParameter(binding.DParameter.windowLogMax, 20);
  // A frame that fits the output would skip the check of its window.
  const space = Buffer.alloc(64 * 1024);
  const read = (payload: Uint8Array): Buffer => {
    const parts: Buffer[] = [];
    for (let rest = payload, isFull = false; rest.length > 0 || isFull; ) {
      const [, written, taken] = context.decompressStream(space, rest);
      parts.push(Buffer.from(space.subarray(0, written)));
      rest = rest.subarray(taken);
      isFull = written === space.length;
    }
    return Buffer.concat(parts);
  };
  return Object.assign(read, { reset: () => context.reset(binding.ResetDirective.sessionOnly) });
}

/** A sender with these parameters of libzstd, whose `write` leaves the frame open and whose `end` does not. */
export function libzstdWriter(parameters: Record<string, number> = {}, pledgedSize?: number) {
  const context = new binding.CCtx();
  for (const [name, value] of Object.entries({ windowLog: 17, ...parameters })) {
    context.setParameter(binding.CParameter[name], value);
  }
  if (pledgedSize !== undefined) context.setPledgedSrcSize(pledgedSize);
  const using =
    (directive: number) =>
    (message: Uint8Array = new Uint8Array(0)): Buffer => {
      const output = Buffer.alloc(binding.compressBound(message.length) + 64);
      return output.subarray(0, context.compressStream2(output, message, directive)[1]);
    };
  return { write: using(binding.EndDirective.flush), end: using(binding.EndDirective.end) };
}
