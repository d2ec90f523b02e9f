// Reads length-delimited protobuf, in which each message follows its length:
// https://protobuf.dev/programming-guides/techniques/#streaming

import { type Prefix, varintAt } from "../../../common/protobuf-wire.js";
import { type Entry, errorIn, MAX_RECORD_BYTES, RECORD_LIMIT } from "./entry.js";
import { startsWithFrame } from "./sniff.js";
import type { OpenedSource } from "./sources.js";
import { validityOf } from "./wire-format.js";

/** Reads the length before a message. Returns `undefined` if `bytes` end inside the length. */
export type LengthReader = (bytes: Buffer, offset: number) => Prefix | undefined;

/** A length is a varint, as `writeDelimitedTo` and `encodeDelimited` write it, or four big-endian bytes. */
const LENGTH_READERS: readonly LengthReader[] = [
  varintAt,
  (bytes, offset) => (offset + 4 <= bytes.length ? { value: bytes.readUInt32BE(offset), end: offset + 4 } : undefined),
];
/** No other format splits into this many valid messages by chance. */
const CONVINCING_MESSAGES = 4;

/** A guess at how a file's lengths are written. */
export interface LengthPrefixGuess {
  readonly readLength: LengthReader;
  /** If the guess is not certain, any other format that fits the file is preferred. */
  readonly isCertain: boolean;
}

/** The result of splitting the start of a file into messages. */
interface Scan {
  /** The number of valid messages that are not empty. */
  readonly messages: number;
  readonly empty: number;
  /** What follows the valid messages. */
  readonly rest: "none" | "truncated" | "invalid";
}

/** Finds the kind of length that splits the start of a file into valid messages, if there is one. */
export function guessLengthPrefix({ head, isWhole }: OpenedSource): LengthPrefixGuess | undefined {
  const fits = LENGTH_READERS.flatMap((readLength) => {
    const { messages, empty, rest } = scan(head, readLength);
    // A full head holds few messages only if they are large, but one large gRPC frame can look the same.
    const isLongRun = !isWhole && rest !== "invalid" && !startsWithFrame(head, isWhole);
    const isCertain = messages >= CONVINCING_MESSAGES || isLongRun;
    return isCertain || (rest === "none" && messages > 0) ? [{ readLength, isCertain, messages, empty }] : [];
  });
  // The leading zeros of four-byte lengths also read as varints of empty messages.
  return fits.sort((a, b) => b.messages - a.messages || a.empty - b.empty)[0];
}

function scan(head: Buffer, readLength: LengthReader): Scan {
  const counts = { messages: 0, empty: 0 };
  for (let offset = 0; offset < head.length; ) {
    const length = readLength(head, offset);
    if (!length) return { ...counts, rest: "truncated" };
    offset = length.end + length.value;
    const validity = length.value > MAX_RECORD_BYTES ? "invalid" : validityOf(head.subarray(length.end, offset));
    if (validity !== "invalid" && offset > head.length) return { ...counts, rest: "truncated" };
    if (validity !== "complete") return { ...counts, rest: "invalid" };
    counts[length.value > 0 ? "messages" : "empty"]++;
  }
  return { ...counts, rest: "none" };
}

/** Yields the messages of a length-delimited file. Throws at the first message that is truncated or invalid. */
export async function* delimitedEntries(
  file: string,
  { chunks }: OpenedSource,
  readLength: LengthReader,
): AsyncGenerator<Entry> {
  let number = 1;
  let parts: Buffer[] = [];
  let held = 0;
  /** How many bytes must be held for the next message to be complete. */
  let wanted = 0;
  const broken = (problem: string): Error => errorIn({ file, number, unit: "length-delimited message" }, problem);

  for await (const chunk of chunks) {
    parts.push(chunk);
    held += chunk.length;
    if (held < wanted) continue;
    let rest = Buffer.concat(parts);
    for (;;) {
      const length = readLength(rest, 0);
      if (length && length.value > MAX_RECORD_BYTES) throw broken(`its length is over ${RECORD_LIMIT}`);
      wanted = length ? length.end + length.value : rest.length + 1;
      if (!length || wanted > rest.length) break;
      const bytes = rest.subarray(length.end, wanted);
      if (validityOf(bytes) !== "complete") throw broken("it is not protobuf; the file may be corrupt");
      yield {
        place: { file, number: number++, unit: "length-delimited message" },
        read: () => ({ isJson: false, bytes }),
      };
      rest = rest.subarray(wanted);
    }
    parts = [rest];
    held = rest.length;
  }
  if (held > 0) throw broken("it is truncated: the file ends inside it");
}
