import { plainJson, protoJson } from "../../../codecs/json/index.js";
import { binaryToJson } from "../../../codecs/json/tooling.js";
import { proto } from "../../../codecs/proto/index.js";
import { fullNameOf, serializersFor } from "../../../codecs/proto/tooling.js";
import { raw } from "../../../codecs/raw/index.js";
import type { DictionaryStore } from "../../../compressors/zstd-dict/index.js";
import type { Codec } from "../../core/contracts/codec.js";
import type { MessageType } from "../../core/contracts/message-type.js";
import { UsageError, unknownChoice } from "../arguments.js";
import { findSources } from "../input/sources.js";
import { Unpacker } from "../input/unpacker.js";
import { count, decimal } from "../output/format.js";
import { note } from "../output/terminal.js";
import { NO_TYPE } from "./convert.js";
import { readSample, type Sample } from "./sample.js";
import { loadSchema, SCHEMA_OPTIONS, type Schema, type SchemaValues } from "./schema.js";
import { MIN_DISTINCT, type Split, split } from "./split.js";

/** The options of the commands that read records. */
export const RECORD_OPTIONS = {
  ...SCHEMA_OPTIONS,
  codec: { type: "string" },
  dictionary: { type: "string", multiple: true },
  store: { type: "string" },
} as const;

export const RECORDS_HELP = `Each FILE holds JSON Lines, a JSON array, JSON objects or captured gRPC frames, or is a folder of
binary messages. With - or no FILE, it reads standard input. With no schema, JSON is plain JSON.`;

/** The records, as the bytes of one codec. */
export interface Workload extends Split {
  readonly codec: Codec;
  readonly type: MessageType;
}

/** The user's records, ready to measure. */
export interface Records {
  readonly schema: Schema | undefined;
  readonly sample: Sample;
  /** One for each codec that can carry them, the usual one first. All have the same split. */
  readonly workloads: readonly [Workload, ...Workload[]];
}

const CODECS = ["proto", "json"];

/** Reads the records at `paths`. `dictionaries` serve to read captured frames. */
export async function loadRecords(
  paths: readonly string[],
  values: SchemaValues & { readonly codec?: string },
  dictionaries: DictionaryStore,
): Promise<Records> {
  const { codec: wanted } = values;
  if (wanted !== undefined && !CODECS.includes(wanted)) throw unknownChoice("codec", wanted, CODECS);
  const schema = await loadSchema(values);
  const sample = await readSample(await findSources(paths), schema, new Unpacker(dictionaries));
  if (sample.messages.length < sample.total) {
    const unchecked = sample.unchecked > 0 ? ` ${decimal(sample.unchecked)} of the others were not checked.` : "";
    note(`Sampled ${decimal(sample.messages.length)} of ${count(sample.total, "record")}.${unchecked}`);
  }
  const parts = split(sample.messages);
  const all = schema
    ? typedWorkloads(parts, schema)
    : [{ ...parts, codec: sample.isJson ? plainJson() : raw("proto"), type: NO_TYPE }];
  const [first, ...others] = all.filter(({ codec }) => wanted === undefined || codec.name === wanted);
  if (!first) throw new UsageError(`--codec ${wanted} needs a schema for these records; give --proto and --type`);
  return { schema, sample, workloads: [first, ...others] };
}

function typedWorkloads(parts: Split, schema: Schema): Workload[] {
  const type = { ...serializersFor({})(schema.type), typeName: fullNameOf(schema.type) };
  const asJson = (messages: readonly Uint8Array[]): Uint8Array[] =>
    messages.map((message) => binaryToJson(message, schema.type));
  return [
    { ...parts, codec: proto(), type },
    { training: asJson(parts.training), heldOut: asJson(parts.heldOut), codec: protoJson(schema.sources), type },
  ];
}

/** Why a sample has no training part. */
export function tooFew({ total }: Sample): string {
  const counted =
    total < MIN_DISTINCT ? `there ${total === 1 ? "is" : "are"} ${total}` : "fewer are distinct or fit in memory";
  return `too few records: a dictionary needs at least ${MIN_DISTINCT}, ideally hundreds, and ${counted}`;
}
