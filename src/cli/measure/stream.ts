import type { Compressor, StreamHistory } from "../../core/contracts/compressor.js";
import { MAX_PAYLOAD_BYTES } from "../../core/wire/frame.js";
import { rankOf } from "../records/reservoir.js";
import { bestMicros, type Compressed, type Times } from "./measure.js";

/** Sends `messages` as one stream, through a compressor's history, and reads them back. */
export async function measureStream(
  compressor: Compressor,
  history: StreamHistory,
  messages: readonly Uint8Array[],
): Promise<Omit<Compressed, "payloads"> & Times> {
  // The messages are shuffled, because copies of a message arrive side by side and would compress too well. Empty
  // messages are left out, because they are never compressed.
  const stream = messages
    .map((message, position) => ({ message, rank: rankOf(position) }))
    .sort((a, b) => a.rank - b.rank)
    .flatMap(({ message }) => (message.length > 0 ? [message] : []));
  const { options, offloadBytes = Infinity } = compressor.resolve?.(undefined) ?? {};
  const payloads: Uint8Array[] = [];
  let writer = history.createWriter(options);
  let reader = history.createReader();

  function send(message: Uint8Array, index: number): unknown {
    if (index === 0) {
      writer.close();
      writer = history.createWriter(options);
    }
    function keep(payload: Uint8Array): void {
      payloads[index] = Buffer.from(payload);
    }
    if (message.length < offloadBytes) return keep(writer.write(message));
    return Promise.resolve(compressor.compress(message, options)).then((alone) => keep(writer.splice(alone)));
  }

  function receive(payload: Uint8Array, index: number): unknown {
    if (index === 0) {
      reader.close();
      reader = history.createReader();
    }
    return reader.read(payload, MAX_PAYLOAD_BYTES, (frames) => compressor.decompress(frames, MAX_PAYLOAD_BYTES));
  }

  try {
    const encodeMicros = (await bestMicros(stream, send)) / messages.length;
    const decodeMicros = (await bestMicros(payloads, receive)) / messages.length;
    const after = sizeOf(payloads);
    return {
      bytesPerMessage: after / messages.length,
      ratio: after === 0 ? 1 : sizeOf(stream) / after,
      encodeMicros,
      decodeMicros,
    };
  } finally {
    writer.close();
    reader.close();
  }
}

function sizeOf(messages: readonly Uint8Array[]): number {
  return messages.reduce((sum, { length }) => sum + length, 0);
}
