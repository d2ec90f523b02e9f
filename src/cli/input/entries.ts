import { textEncodingOf } from "../../../common/text-encoding.js";
import { decimal } from "../output/format.js";
import { showProgress } from "../output/terminal.js";
import { framesIn } from "./capture.js";
import { type Entry, errorIn, MAX_RECORD_BYTES, RECORD_LIMIT } from "./entry.js";
import { JsonSplitter } from "./json-splitter.js";
import { fitsFrame, isFrame, isJson, isText, obstacleIn } from "./sniff.js";
import { type Opened, openSource, type Source } from "./sources.js";
import type { Unpacker } from "./unpacker.js";

/** What reading depends on, besides the bytes. */
export interface ReadOptions {
  readonly unpacker: Unpacker;
  /** With nothing to check it against, a binary file that is named alone is more likely a mistake than a message. */
  readonly hasSchema: boolean;
}

/** The records of all sources, in order, whatever form each has. */
export async function* entriesOf(sources: readonly Source[], options: ReadOptions): AsyncGenerator<Entry> {
  const total = sources.reduce((sum, { size = Infinity }) => sum + size, 0);
  let done = 0;
  function onRead(bytes: number): void {
    done += bytes;
    showProgress("Reading", total === Infinity ? undefined : done / total, `${decimal(done / 1e6, 1)} MB`);
  }
  for (const source of sources) {
    const opened = await openSource(source, onRead);
    const form = source.inFolder ? formInFolder(source, opened.head) : formAlone(source, opened.head, options);
    if (form === "json") yield* jsonEntries(source.name, opened);
    else if (form === "frames") yield* frameEntries(source.name, opened, options.unpacker);
    else yield await messageEntry(source.name, opened);
  }
}

type Form = "json" | "frames" | "message";

/** A file in a folder is a message, unless it is plainly something else. */
function formInFolder({ size = 0 }: Source, head: Buffer): Form {
  if (isJson(head)) return "json";
  return isFrame(head) && fitsFrame(head, size) ? "frames" : "message";
}

/** Other text is read as JSON too, for an error with a line. */
function formAlone({ name }: Source, head: Buffer, { hasSchema }: ReadOptions): Form {
  const obstacle = obstacleIn(head);
  if (obstacle) throw errorIn({ file: name }, obstacle);
  if (isJson(head)) return "json";
  if (isFrame(head)) return "frames";
  if (isText(head) && !(hasSchema && isOneField(head))) return "json";
  if (hasSchema) return "message";
  throw errorIn(
    { file: name },
    "it holds neither JSON nor gRPC frames; for binary messages, name their folder, or give --proto and --type",
  );
}

/** A message that is only a short string, in field 1, can pass for text. */
function isOneField(head: Buffer): boolean {
  return head[0] === 0x0a && head[1] === head.length - 2;
}

async function* jsonEntries(file: string, { head, chunks }: Opened): AsyncGenerator<Entry> {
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

async function* frameEntries(file: string, { chunks }: Opened, unpacker: Unpacker): AsyncGenerator<Entry> {
  for await (const { place, compressed, payload } of framesIn(file, chunks)) {
    yield {
      place,
      async read() {
        const bytes = compressed ? (await unpacker.unpack(payload)).bytes : payload;
        return { isJson: isJson(bytes), bytes };
      },
    };
  }
}

async function messageEntry(file: string, { chunks }: Opened): Promise<Entry> {
  const parts: Buffer[] = [];
  let size = 0;
  for await (const chunk of chunks) {
    size += chunk.length;
    if (size > MAX_RECORD_BYTES) throw errorIn({ file }, `as one binary message, it is over ${RECORD_LIMIT}`);
    parts.push(chunk);
  }
  return { place: { file }, read: () => ({ isJson: false, bytes: Buffer.concat(parts) }) };
}
