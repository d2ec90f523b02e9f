// Length-delimited protobuf: messages end to end, each after its length.

import { type Prefix, varintAt } from "../../../common/protobuf-wire.js";
import { type Entry, errorIn, MAX_RECORD_BYTES, RECORD_LIMIT } from "./entry.js";
import { startsWithFrame } from "./sniff.js";
import type { Opened } from "./sources.js";
import { soundnessOf } from "./wire-format.js";

/** Reads the length before a message. It gives nothing if `bytes` end first. */
export type LengthReader = (bytes: Buffer, offset: number) => Prefix | undefined;

/** The varint of `writeDelimitedTo` and `encodeDelimited`, and the four big-endian bytes that some tools write. */
const LENGTH_READERS: readonly LengthReader[] = [
  varintAt,
  (bytes, offset) => (offset + 4 <= bytes.length ? { value: bytes.readUInt32BE(offset), end: offset + 4 } : undefined),
];
/** No other form splits into this many sound messages by chance. */
const CONVINCING_MESSAGES = 4;

/** How a file may be length-delimited. */
export interface Delimiting {
  readonly readLength: LengthReader;
  /** If not, another form that fits is the better guess. */
  readonly isCertain: boolean;
}

/** What splitting the start of a file into messages gives. */
interface Walk {
  /** The sound messages that are not empty. */
  readonly messages: number;
  readonly empty: number;
  /** What follows them. */
  readonly rest: "none" | "cut" | "invalid";
}

/** How the start of a file splits into sound messages, if it does. */
export function delimitingOf({ head, isWhole }: Opened): Delimiting | undefined {
  const fits = LENGTH_READERS.flatMap((readLength) => {
    const { messages, empty, rest } = walk(head, readLength);
    // A long head holds few messages only if they are large. One large frame can look the same.
    const isLongRun = !isWhole && rest !== "invalid" && !startsWithFrame(head, isWhole);
    const isCertain = messages >= CONVINCING_MESSAGES || isLongRun;
    return isCertain || (rest === "none" && messages > 0) ? [{ readLength, isCertain, messages, empty }] : [];
  });
  // The leading zeros of four-byte lengths also read as varints of empty messages.
  return fits.sort((a, b) => b.messages - a.messages || a.empty - b.empty)[0];
}

function walk(head: Buffer, readLength: LengthReader): Walk {
  const counts = { messages: 0, empty: 0 };
  for (let offset = 0; offset < head.length; ) {
    const length = readLength(head, offset);
    if (!length) return { ...counts, rest: "cut" };
    offset = length.end + length.value;
    const soundness = length.value > MAX_RECORD_BYTES ? "invalid" : soundnessOf(head.subarray(length.end, offset));
    if (soundness !== "invalid" && offset > head.length) return { ...counts, rest: "cut" };
    if (soundness !== "whole") return { ...counts, rest: "invalid" };
    counts[length.value > 0 ? "messages" : "empty"]++;
  }
  return { ...counts, rest: "none" };
}

/** The messages of a length-delimited file. Throws at the first that is not whole and sound. */
export async function* delimitedEntries(
  file: string,
  { chunks }: Opened,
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
      if (soundnessOf(bytes) !== "whole") throw broken("it is not protobuf; the file may be corrupt");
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
