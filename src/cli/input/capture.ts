import { Flag, FrameReader, HEADER_BYTES, payloadOf } from "../../core/wire/frame.js";
import { errorIn, MAX_RECORD_BYTES, type Place, RECORD_LIMIT } from "./entry.js";

/** One frame of a capture. */
export interface CapturedFrame {
  readonly place: Place;
  /** The offset of the frame's header in the file. */
  readonly offset: number;
  readonly compressed: boolean;
  readonly payload: Uint8Array;
}

/**
 * Splits a byte stream into gRPC frames. Throws at the first bad frame, after yielding the frames before it. The format
 * is Length-Prefixed-Message in https://github.com/grpc/grpc/blob/master/doc/PROTOCOL-HTTP2.md
 */
export async function* framesIn(file: string, chunks: AsyncIterable<Uint8Array>): AsyncGenerator<CapturedFrame> {
  const ready: Uint8Array[] = [];
  const reader = new FrameReader(MAX_RECORD_BYTES, (frame) => ready.push(frame));
  let number = 1;
  let offset = 0;
  let received = 0;
  const broken = (problem: string): Error => errorIn({ file, number }, `at byte ${offset}, ${problem}`);

  for await (const chunk of chunks) {
    received += chunk.length;
    let isOverLimit = false;
    try {
      reader.push(chunk);
    } catch {
      isOverLimit = true;
    }
    for (const frame of ready.splice(0)) {
      const [flag] = frame;
      if (flag !== Flag.PLAIN && flag !== Flag.COMPRESSED) throw broken(`the flag is ${flag}, and must be 0 or 1`);
      const payload = payloadOf(frame);
      yield { place: { file, number }, offset, compressed: flag === Flag.COMPRESSED, payload };
      number++;
      offset += HEADER_BYTES + payload.length;
    }
    if (isOverLimit) throw broken(`the length is over ${RECORD_LIMIT}; the capture may be corrupt`);
  }
  if (offset < received) throw broken("the frame is truncated: the capture ends inside it");
}
