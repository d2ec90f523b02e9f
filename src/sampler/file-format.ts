// A sample file starts with the line `grpc-encoding samples <version> <number of sections>`. Each section is a line of
// JSON with a `SectionHeader` and the `lengths` of its messages, followed by those messages end to end.

/** What messages are sampled under. A dictionary that is trained on them gets the same key. */
export interface SampleKey {
  readonly category: string;
  readonly namespace?: string;
}

/** What a file says about the messages of one key and codec. */
export interface SectionHeader extends SampleKey {
  readonly codec: string;
  /** When the last message was taken, in milliseconds since 1970. */
  readonly time: number;
  /** Whether any message was left out for being over `MAX_MESSAGE_BYTES`. */
  readonly oversized: boolean;
  /**
   * How many messages the key has had, with older ones counting for less. Some files of this version lack the field.
   */
  readonly traffic?: number;
}

/** A section as it is read. */
export interface Section extends SectionHeader {
  readonly messages: readonly Uint8Array[];
}

/**
 * A section as a sampler holds it. Each message is a Latin-1 string with a character for each byte, since a string is
 * several times cheaper to make and to collect than a buffer of its own.
 */
export interface HeldSection extends SectionHeader {
  readonly messages: readonly string[];
}

/** The largest message that is sampled: one zstd block. A dictionary does little for a larger one. */
export const MAX_MESSAGE_BYTES = 128 * 1024;
export const FILE_EXTENSION = ".samples";
const SIGNATURE = "grpc-encoding samples ";

const VERSION = 1;
const LINE_FEED = 0x0a;

/** The file, a section at a time, so that it never has to be in memory whole. */
export function* formatSampleFile(sections: readonly HeldSection[]): Generator<Uint8Array> {
  yield Buffer.from(`${SIGNATURE}${VERSION} ${sections.length}\n`);
  for (const { messages, ...header } of sections) {
    const line = JSON.stringify({ ...header, lengths: messages.map(({ length }) => length) });
    yield Buffer.from(`${line}\n`);
    yield Buffer.from(messages.join(""), "latin1");
  }
}

/** Whether a file that starts with `head` claims to be a sample file, of any version. */
export function isSampleFile(head: Buffer): boolean {
  return head.toString("latin1", 0, SIGNATURE.length) === SIGNATURE;
}

/** Throws unless `file` is a whole sample file of this version. The messages are views of it. */
export function parseSampleFile(file: Buffer): Section[] {
  let offset = 0;
  function take(length: number): Buffer {
    if (length < 0 || offset + length > file.length) throw new Error("it is cut short");
    offset += length;
    return file.subarray(offset - length, offset);
  }
  function takeLine(): string {
    const line = take(file.indexOf(LINE_FEED, offset) - offset).toString();
    take(1);
    return line;
  }

  if (!isSampleFile(file)) throw new Error("it is not a sample file");
  const [version = 0, count] = takeLine().slice(SIGNATURE.length).split(" ", 2).map(Number);
  if (version > VERSION) {
    throw new Error(`it has version ${version}, and this release reads up to ${VERSION}; upgrade grpc-encoding`);
  }
  if (version !== VERSION || !isLength(count)) throw damaged();
  const sections: Section[] = [];
  while (sections.length < count) {
    const { lengths, ...header } = parseHeader(takeLine());
    sections.push({ ...header, messages: lengths.map(take) });
  }
  if (offset < file.length) throw damaged();
  return sections;
}

function parseHeader(line: string): SectionHeader & { readonly lengths: readonly number[] } {
  try {
    const { category, namespace, codec, time, oversized, traffic, lengths } = JSON.parse(line);
    const hasNames = [category, codec, namespace === undefined ? "" : namespace].every(isText);
    if (hasNames && isLength(time) && lengths.every(isLength)) {
      const counted = isLength(traffic) ? { traffic } : {};
      return { category, namespace, codec, time, oversized: oversized === true, ...counted, lengths };
    }
  } catch {
    // The parser's own message would quote the file, which holds users' data.
  }
  throw damaged();
}

function isText(value: unknown): value is string {
  return typeof value === "string";
}

function isLength(value: unknown): value is number {
  return Number.isSafeInteger(value) && (value as number) >= 0;
}

function damaged(): Error {
  return new Error("it is damaged");
}
