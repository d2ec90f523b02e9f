import type { CaptureDecompressor } from "../input/decompressor.js";
import { entriesOf } from "../input/entries.js";
import { errorIn, type Payload } from "../input/entry.js";
import type { Source } from "../input/sources.js";
import { toMessage } from "./convert.js";
import { InputDiagnostics } from "./diagnostics.js";
import { MESSAGE_OVERHEAD, Reservoir } from "./reservoir.js";
import type { Schema } from "./schema.js";

/** All of the records or, if there are very many, an unbiased sample of them. */
export interface Sample {
  readonly messages: readonly Uint8Array[];
  /** Whether the messages are plain JSON, and not binary. */
  readonly isJson: boolean;
  /** How many records there were. */
  readonly total: number;
  /** How many records were skipped without being parsed. */
  readonly unchecked: number;
  /** How many records were converted from the objects of proto-loader. */
  readonly logged: number;
  /** The signs that the records were misread, each with advice. */
  readonly warnings: readonly string[];
}

const MAX_SAMPLE_BYTES = 16 * 1024 * 1024;
/** Checking a record takes ten times as long as finding it, so after this many bytes only sampled ones are checked. */
const CHECKED_BYTES = 128 * 1024 * 1024;

/** Reads every source to its end. Throws at the first bad record, naming its location, or if there is no record. */
export async function readSample(
  sources: readonly Source[],
  schema: Schema | undefined,
  decompressor: CaptureDecompressor,
): Promise<Sample> {
  const reservoir = new Reservoir(MAX_SAMPLE_BYTES);
  const diagnostics = new InputDiagnostics();
  let first: { readonly isJson: boolean; readonly file: string } | undefined;
  let total = 0;
  let unchecked = 0;
  let checkedBytes = 0;
  for await (const { place, read } of entriesOf(sources, { decompressor, hasSchema: schema !== undefined })) {
    const position = total++;
    if (checkedBytes > CHECKED_BYTES && !reservoir.wants(position)) {
      unchecked++;
      continue;
    }
    try {
      const record = read();
      const message = toMessage(record, schema, diagnostics);
      diagnostics.noteRecord(record, message, place);
      first ??= { isJson: message.isJson, file: place.file };
      if (message.isJson !== first.isJson) throw mixed(message, first.file);
      checkedBytes += message.bytes.length + MESSAGE_OVERHEAD;
      reservoir.offer(position, message.bytes);
    } catch (error) {
      throw errorIn(place, error as Error);
    }
  }
  if (!first) throw new Error(`There are no records in ${sources.length === 1 ? sources[0]?.name : "the input"}`);
  return {
    messages: reservoir.messages,
    isJson: first.isJson,
    total,
    unchecked,
    logged: diagnostics.logged,
    warnings: diagnostics.warnings(),
  };
}

function mixed({ isJson }: Payload, firstFile: string): Error {
  const [own, other] = isJson ? ["JSON", "binary"] : ["binary", "JSON"];
  return new Error(`it is ${own}, but ${firstFile} starts with ${other}; give --proto and --type to read both`);
}
