import { IDENTITY } from "../contracts/compressor.js";
import { andThen, isPromise, type MaybePromise } from "../runtime/maybe-promise.js";
import { clock, type EncodingMessageEvent, since } from "../runtime/runtime.js";
import { Flag, payloadOf, payloadSize } from "../wire/frame.js";
import { compress } from "./compress.js";
import type { EncodeContext, SendConfig } from "./config.js";
import { convert } from "./convert.js";
import type { SendHistory } from "./history.js";
import type { Marshalled } from "./marshalled.js";

/** The arguments of `encode`, and when it began. */
interface Job {
  readonly message: Marshalled;
  readonly config: SendConfig;
  readonly context: EncodeContext;
  readonly operation: Operation;
  readonly history: SendHistory | undefined;
  readonly start: number;
}

/** A message that has been encoded as far as it can be without the messages before it. */
interface Encoded {
  readonly job: Job;
  readonly plain: Uint8Array;
  readonly frame: Uint8Array;
  readonly entersHistory: boolean;
  readonly codecMillis: number;
  readonly compressStart: number;
}

type Operation = EncodingMessageEvent["operation"];

/** Converts and compresses a message into its frame. Client, server and `Encoder` all send through here. */
export function encode(
  message: Marshalled,
  config: SendConfig,
  context: EncodeContext,
  operation: Operation,
  history?: SendHistory,
): MaybePromise<Uint8Array> {
  const { codec, runtime } = config;
  const start = clock(runtime);
  const plain =
    message.cache?.get(codec, undefined, () => convert(message, config, context)) ?? convert(message, config, context);
  const job = { message, config, context, operation, history, start };
  const pending = isPromise(plain) ? plain.then((ready) => compressAlone(job, ready)) : compressAlone(job, plain);
  return history ? history.inTurn(pending, finish) : andThen(pending, finish);
}

/**
 * Compresses a message on its own. It skips a message that is exempt from compression, and a small message of a stream
 * with a history, which `finish` compresses in order.
 */
function compressAlone(job: Job, plain: Uint8Array): MaybePromise<Encoded> {
  const { message, config, context, history } = job;
  const { codec, compression, compressMinBytes, runtime } = config;
  const { cache, mayCompress, mustCompress = false } = message;
  const codecMillis = message.marshalMillis + since(job.start);
  if (job.operation === "send" && mayCompress) config.sample?.(payloadOf(plain));
  const compressStart = clock(runtime);
  const size = payloadSize(plain);
  const isWanted = compression !== undefined && mayCompress && (mustCompress || size >= Math.max(1, compressMinBytes));
  const isForHistory = isWanted && history !== undefined && !cache && size < compression.offloadBytes;
  if (!isWanted || isForHistory)
    return { job, plain, frame: plain, entersHistory: isForHistory, codecMillis, compressStart };
  const compressNow = (must: boolean): MaybePromise<Uint8Array> =>
    compress(plain, compression, runtime.workers, context, must);
  const shared = cache?.get(codec, compression, () => compressNow(false));
  const compressed = andThen(shared, (frame) =>
    frame && (frame[0] === Flag.COMPRESSED || !mustCompress) ? frame : compressNow(mustCompress),
  );
  return andThen(compressed, (frame) => {
    return { job, plain, frame, entersHistory: frame[0] === Flag.COMPRESSED, codecMillis, compressStart };
  });
}

function finish(encoded: Encoded): Uint8Array {
  const { message, config, history, operation } = encoded.job;
  const frame = history && encoded.entersHistory ? history.add(encoded.frame, message.mustCompress) : encoded.frame;
  if (config.runtime.messages.hasSubscribers) publish(operation, config, encoded, frame);
  return frame;
}

function publish(operation: Operation, config: SendConfig, encoded: Encoded, frame: Uint8Array): void {
  const compression = frame[0] === Flag.COMPRESSED ? config.compression : undefined;
  config.runtime.messages.publish({
    operation,
    method: config.type.method,
    direction: config.type.direction,
    codec: config.codec.name,
    encoding: compression?.name ?? IDENTITY,
    dictionaryId: compression?.dictionary?.id,
    uncompressedBytes: payloadSize(encoded.plain),
    wireBytes: payloadSize(frame),
    codecMillis: encoded.codecMillis,
    compressorMillis: since(encoded.compressStart),
  });
}
