import { messageOf } from "../../../common/error-text.js";
import { IDENTITY } from "../../core/contracts/compressor.js";
import { type Command, parse, UsageError } from "../arguments.js";
import { type CapturedFrame, framesIn } from "../input/capture.js";
import {
  CaptureDecompressor,
  DecompressError,
  type DetectedEncoding,
  MissingDictionary,
} from "../input/decompressor.js";
import { errorIn } from "../input/entry.js";
import { describeUnsupported, isFrame, isJson, SNIFFED_BYTES } from "../input/sniff.js";
import { findSources, openSource, type Source } from "../input/sources.js";
import { count, decimal } from "../output/format.js";
import { note, print } from "../output/terminal.js";
import { toMessage } from "../records/convert.js";
import { InputDiagnostics } from "../records/diagnostics.js";
import { loadSchema, SCHEMA_HELP, SCHEMA_OPTIONS, type Schema } from "../records/schema.js";
import { gatherDictionaries } from "../store/store.js";

const OPTIONS = {
  ...SCHEMA_OPTIONS,
  dictionary: { type: "string", multiple: true },
  store: { type: "string" },
  json: { type: "boolean" },
} as const;

/** What could be learned about one frame. */
interface FrameReport extends DetectedEncoding {
  /** The size of the message after decompression. */
  readonly messageBytes?: number;
  readonly json?: string;
  readonly error?: unknown;
}

export const inspect: Command = {
  help: `Usage: grpc-encoding inspect FILE [--proto FILE --type NAME] [OPTIONS]

Shows the flag, sizes, encoding and dictionary ID of each captured gRPC frame
and, given the schema and the dictionary, its JSON. FILE holds the frames of one
direction, end to end. With - or no FILE, it reads standard input.

Options:
${SCHEMA_HELP}
  --dictionary FILE        A dictionary that the frames need. Repeatable.
  --store DIR              A store of such dictionaries.
  --json                   Print a line of JSON for each frame.

Example:
  grpc-encoding inspect capture.bin --proto quakes.proto --type usgs.Quake`,

  async run(args) {
    const { values, positionals } = parse(args, OPTIONS);
    const schema = await loadSchema(values);
    const decompressor = new CaptureDecompressor(await gatherDictionaries(values.store, values.dictionary));
    const [source, ...others] = await findSources(positionals);
    if (!source || source.inFolder || others.length > 0) throw new UsageError("inspect reads one file");
    const describe = values.json ? asJsonLine : asText;
    let frames = 0;
    let failures = 0;
    for await (const frame of capturedIn(source)) {
      const report = await examine(frame, decompressor, schema);
      frames++;
      await print(...describe(frame, report));
      if (report.error === undefined || report.error instanceof MissingDictionary) continue;
      failures++;
      note(errorIn(frame.place, messageOf(report.error)).message);
    }
    if (failures > 0) throw new Error(`${decimal(failures)} of ${count(frames, "frame")} could not be read`);
  },
};

async function* capturedIn(source: Source): AsyncGenerator<CapturedFrame> {
  const { head, chunks } = await openSource(source, SNIFFED_BYTES);
  const file = source.name;
  if (head.length === 0) throw errorIn({ file }, "it is empty");
  if (!isFrame(head) || isJson(head)) {
    const problem = "it holds no gRPC frames: each starts with a flag of 0 or 1, and a length in four bytes";
    throw errorIn({ file }, describeUnsupported(head) ?? problem);
  }
  yield* framesIn(file, chunks);
}

async function examine(
  { compressed, payload }: CapturedFrame,
  decompressor: CaptureDecompressor,
  schema: Schema | undefined,
): Promise<FrameReport> {
  let known: FrameReport = { encoding: IDENTITY };
  try {
    const { bytes, ...detected } = compressed ? await decompressor.decompress(payload) : { ...known, bytes: payload };
    known = { ...detected, messageBytes: bytes.length };
    const message = toMessage({ isJson: isJson(bytes), bytes }, schema, new InputDiagnostics());
    if (!schema && !message.isJson) return known;
    return {
      ...known,
      json: Buffer.from(schema ? schema.toJson(message.bytes) : message.bytes).toString(),
    };
  } catch (error) {
    return { ...(error instanceof DecompressError ? error.detected : known), error };
  }
}

function asText({ place, offset, compressed, payload }: CapturedFrame, report: FrameReport): string[] {
  const { encoding, dictionaryId, messageBytes, json, error } = report;
  const facts = [
    `flag ${Number(compressed)}`,
    encoding,
    ...(dictionaryId === undefined ? [] : [`dictionary ${dictionaryId}`]),
    `${payload.length} bytes`,
    ...(compressed && messageBytes !== undefined ? [`${messageBytes} decompressed`] : []),
  ];
  const body = error instanceof MissingDictionary ? `(${error.message})` : json;
  return [`frame ${place.number} at byte ${offset}: ${facts.join(", ")}`, ...(body === undefined ? [] : [`  ${body}`])];
}

/** The message's JSON is spliced in as text, because parsing it would round large numbers. */
function asJsonLine({ place, offset, compressed, payload }: CapturedFrame, report: FrameReport): string[] {
  const { encoding, dictionaryId = null, messageBytes = null, json = "null", error } = report;
  const facts = JSON.stringify({
    frame: place.number,
    offset,
    flag: Number(compressed),
    encoding,
    dictionaryId,
    payloadBytes: payload.length,
    messageBytes,
    error: error === undefined ? null : messageOf(error),
  });
  return [`${facts.slice(0, -1)},"message":${json}}`];
}
