import { plainJson } from "../../../codecs/json/index.js";
import { proto } from "../../../codecs/proto/index.js";
import { fullNameOf, serializersFor } from "../../../codecs/proto/tooling.js";
import { raw } from "../../../codecs/raw/index.js";
import type { DictionaryStore } from "../../../compressors/zstd-dict/index.js";
import type { Codec } from "../../core/contracts/codec.js";
import type { MessageType } from "../../core/contracts/message-type.js";
import { UsageError, unknownChoice } from "../arguments.js";
import { CaptureDecompressor } from "../input/decompressor.js";
import type { SampledKey } from "../input/sampled.js";
import { findSources } from "../input/sources.js";
import { count, decimal } from "../output/format.js";
import { remark } from "../output/terminal.js";
import { readSample, type Sample } from "./sample.js";
import { loadSchema, NO_TYPE, SCHEMA_OPTIONS, type Schema, type SchemaValues } from "./schema.js";
import { MIN_DISTINCT, type Split, split } from "./split.js";

/** The options of the commands that read records. */
export const RECORD_OPTIONS = {
  ...SCHEMA_OPTIONS,
  codec: { type: "string" },
  dictionary: { type: "string", multiple: true },
  store: { type: "string" },
} as const;

export const RECORDS_HELP = `Each FILE holds JSON records, length-delimited protobuf or captured gRPC frames,
and may be gzipped. It may also be a folder of such files, of binary messages,
or of a MessageSampler. With - or no FILE, it reads standard input.`;

/** The records, as the bytes of one codec. */
export interface Workload extends Split {
  readonly codec: Codec;
  readonly type: MessageType;
}

/** The user's records, ready to measure. */
export interface Records {
  readonly schema: Schema | undefined;
  readonly sample: Sample;
  /** There is one workload for each codec that can carry the records, the usual codec first. All share one split. */
  readonly workloads: readonly [Workload, ...Workload[]];
}

const CODECS = ["proto", "json"];

/** Reads the records at `paths`. `dictionaries` are used to decompress captured frames. */
export async function loadRecords(
  paths: readonly string[],
  values: SchemaValues & { readonly codec?: string },
  dictionaries: DictionaryStore,
): Promise<Records> {
  const { codec: wanted } = values;
  if (wanted !== undefined && !CODECS.includes(wanted)) throw unknownChoice("codec", wanted, CODECS);
  const schema = await loadSchema(values);
  const sample = await readSample(await findSources(paths), schema, new CaptureDecompressor(dictionaries));
  if (sample.messages.length < sample.total) {
    const unchecked = sample.unchecked > 0 ? ` ${decimal(sample.unchecked)} of the others were not checked.` : "";
    remark(`Sampled ${decimal(sample.messages.length)} of ${count(sample.total, "record")}.${unchecked}`);
  }
  if (sample.logged > 0) remark(`Read ${count(sample.logged, "record")} as JSON.stringify of proto-loader's messages.`);
  for (const warning of sample.warnings) remark(warning);
  const parts = split(sample.messages);
  const all = schema
    ? typedWorkloads(parts, schema)
    : [{ ...parts, codec: sample.isJson ? plainJson() : raw("proto"), type: NO_TYPE }];
  const [first, ...others] = all.filter(({ codec }) => wanted === undefined || codec.name === wanted);
  if (!first) throw new UsageError(`--codec ${wanted} needs a schema for these records; give --proto and --type`);
  return { schema, sample, workloads: [first, ...others] };
}

/** Wraps the messages of a sampler's key. They are already marshalled, so they are measured as they are. */
export function sampledRecords({ messages, codecs }: SampledKey): Records {
  const sample = { messages, isJson: false, total: messages.length, unchecked: 0, logged: 0, warnings: [] };
  const codec = { ...raw(), name: codecs.join("+") };
  return { schema: undefined, sample, workloads: [{ ...split(messages), codec, type: NO_TYPE }] };
}

function typedWorkloads(parts: Split, schema: Schema): Workload[] {
  const type = { ...serializersFor({})(schema.type), typeName: fullNameOf(schema.type) };
  const asJson = (messages: readonly Uint8Array[]): Uint8Array[] => messages.map((message) => schema.toJson(message));
  return [
    { ...parts, codec: proto(), type },
    { training: asJson(parts.training), heldOut: asJson(parts.heldOut), codec: schema.codec, type },
  ];
}

/** Explains why a sample has no training part. */
export function describeTooFew({ total }: Sample): string {
  const counted =
    total < MIN_DISTINCT ? `there ${total === 1 ? "is" : "are"} ${total}` : "fewer are distinct or fit in memory";
  return `too few records: a dictionary needs at least ${MIN_DISTINCT}, ideally hundreds, and ${counted}`;
}
