import { textEncodingOf } from "../../../common/text-encoding.js";
import { declaredSize, HEADER_BYTES } from "../../core/wire/frame.js";
import { decimal } from "../output/format.js";
import { showProgress } from "../output/terminal.js";
import { framesIn } from "./capture.js";
import type { CaptureDecompressor } from "./decompressor.js";
import { delimitedEntries, guessLengthPrefix } from "./delimited.js";
import { type Entry, errorIn, MAX_RECORD_BYTES, RECORD_LIMIT } from "./entry.js";
import { JsonSplitter } from "./json-splitter.js";
import { describeUnsupported, isFrame, isJson, isSurelyJson, isText, startsWithFrame } from "./sniff.js";
import { type OpenedSource, openSource, type Source } from "./sources.js";
import { validityOf } from "./wire-format.js";

/** The head is large enough for several messages, which it takes to recognize a length-delimited file. */
const HEAD_BYTES = 1024 * 1024;

/** What reading depends on, besides the bytes. */
export interface ReadOptions {
  readonly decompressor: CaptureDecompressor;
  /** Without a schema, a binary file that is named directly is taken for a mistake, and not for one message. */
  readonly hasSchema: boolean;
}

/** Yields the records of all sources in order, whatever format each source has. */
export async function* entriesOf(sources: readonly Source[], options: ReadOptions): AsyncGenerator<Entry> {
  const total = sources.reduce((sum, { size = Infinity }) => sum + size, 0);
  let done = 0;
  function onRead(bytes: number): void {
    done += bytes;
    showProgress("Reading", total === Infinity ? undefined : done / total, `${decimal(done / 1e6, 1)} MB`);
  }
  for (const source of sources) {
    yield* entriesIn(source, await openSource(source, HEAD_BYTES, onRead), options);
  }
}

/** Detects a source's format. The formats whose first bytes identify them most surely are tried first. */
function entriesIn(
  { name, inFolder }: Source,
  opened: OpenedSource,
  { decompressor, hasSchema }: ReadOptions,
): AsyncGenerator<Entry> {
  const { head, isWhole } = opened;
  const unsupported = describeUnsupported(head);
  if (unsupported) throw errorIn({ file: name }, unsupported);
  if (isSurelyJson(head)) return jsonEntries(name, opened);
  // A frame's header can also be read as a run of lengths, so valid frames take precedence.
  if (holdsFrames(opened)) return frameEntries(name, opened, decompressor);
  const guess = guessLengthPrefix(opened);
  if (guess?.isCertain) return delimitedEntries(name, opened, guess.readLength);
  if (isJson(head)) return jsonEntries(name, opened);
  if (guess && validityOf(head) !== "complete" && !isText(head))
    return delimitedEntries(name, opened, guess.readLength);
  // A file in a folder is a message, unless it is plainly something else.
  if (inFolder)
    return startsWithFrame(head, isWhole) ? frameEntries(name, opened, decompressor) : messageEntry(name, opened);
  if (isFrame(head)) return frameEntries(name, opened, decompressor);
  // Other text is read as JSON too, so that the error names a line.
  if (isText(head) && !(hasSchema && isOneField(head))) return jsonEntries(name, opened);
  if (hasSchema) return messageEntry(name, opened);
  throw errorIn(
    { file: name },
    "it holds neither JSON nor gRPC frames nor length-delimited messages; for one binary message a file, " +
      "name their folder, or give --proto and --type",
  );
}

/** Whether the first frame is followed by the end of the file or by another frame. */
function holdsFrames({ head, isWhole }: OpenedSource): boolean {
  if (!startsWithFrame(head, isWhole)) return false;
  const end = HEADER_BYTES + declaredSize(head, 0);
  return end === head.length || (end < head.length && startsWithFrame(head.subarray(end), isWhole));
}

/** A message that is only a short string, in field 1, can pass for text. */
function isOneField(head: Buffer): boolean {
  return head[0] === 0x0a && head[1] === head.length - 2;
}

async function* jsonEntries(file: string, { head, chunks }: OpenedSource): AsyncGenerator<Entry> {
  const splitter = new JsonSplitter(file);
  const encoding = textEncodingOf(head);
  for await (const chunk of encoding === "utf-8" ? chunks : asUtf8(file, chunks, encoding)) yield* splitter.push(chunk);
  splitter.end();
}

async function* asUtf8(file: string, chunks: AsyncIterable<Buffer>, encoding: string): AsyncGenerator<Buffer> {
  const decoder = new TextDecoder(encoding, { fatal: true });
  function convert(chunk?: Buffer): Buffer {
    try {
      return Buffer.from(decoder.decode(chunk, { stream: chunk !== undefined }));
    } catch {
      throw errorIn({ file }, "it starts as UTF-16, but is cut short or goes on in another encoding; save it as UTF-8");
    }
  }
  for await (const chunk of chunks) yield convert(chunk);
  yield convert();
}

/** Every frame is decompressed, even one that will be skipped, because later frames may refer to it. */
async function* frameEntries(
  file: string,
  { chunks }: OpenedSource,
  decompressor: CaptureDecompressor,
): AsyncGenerator<Entry> {
  try {
    for await (const { place, compressed, payload } of framesIn(file, chunks)) {
      const { bytes } = compressed
        ? await decompressor.decompress(payload).catch((error) => Promise.reject(errorIn(place, error)))
        : { bytes: payload };
      yield { place, read: () => ({ isJson: isJson(bytes), bytes }) };
    }
  } finally {
    decompressor.endCapture();
  }
}

async function* messageEntry(file: string, { chunks }: OpenedSource): AsyncGenerator<Entry> {
  const parts: Buffer[] = [];
  let size = 0;
  for await (const chunk of chunks) {
    size += chunk.length;
    if (size > MAX_RECORD_BYTES) throw errorIn({ file }, `as one binary message, it is over ${RECORD_LIMIT}`);
    parts.push(chunk);
  }
  yield { place: { file }, read: () => ({ isJson: false, bytes: Buffer.concat(parts) }) };
}
