import { readFile, stat } from "node:fs/promises";
import type { Type } from "protobufjs/light.js";
import { protoJson } from "../../../codecs/json/index.js";
import { catalogsOf, schemasFrom } from "../../../codecs/json/tooling.js";
import { loadProto } from "../../../codecs/proto/index.js";
import { fullNameOf } from "../../../codecs/proto/tooling.js";
import { messageOf, quote } from "../../../common/error-text.js";
import { cannot } from "../../../common/file-error.js";
import type { BinaryForm, Codec } from "../../core/contracts/codec.js";
import type { MessageType } from "../../core/contracts/message-type.js";
import { nearest } from "../../core/contracts/nearest.js";
import { UsageError } from "../arguments.js";

/** The options of every command that takes a schema. */
export const SCHEMA_OPTIONS = {
  proto: { type: "string", multiple: true },
  include: { type: "string", short: "I", multiple: true },
  type: { type: "string" },
  "ignore-unknown-fields": { type: "boolean" },
  hex: { type: "string", multiple: true },
} as const;

export const SCHEMA_HELP = `  --proto FILE             A .proto file or a binary descriptor set. Repeatable.
  -I, --include DIR        Where to look for .proto files. Repeatable.
  --type NAME              The message type, such as usgs.Quake.
  --ignore-unknown-fields  Accept fields and enum names that the schema lacks.
  --hex FIELD              A bytes field that JSON holds as hex. Repeatable.`;

/** A stand-in type for the codecs that need no schema. */
export const NO_TYPE: MessageType = { toBinary: (bytes) => bytes as Uint8Array, fromBinary: (bytes) => bytes };

/** The values of `SCHEMA_OPTIONS`. */
export interface SchemaValues {
  readonly proto?: readonly string[];
  readonly include?: readonly string[];
  readonly type?: string;
  readonly "ignore-unknown-fields"?: boolean;
  readonly hex?: readonly string[];
}

/** The type of the records, and where it came from. */
export interface Schema {
  readonly type: Type;
  readonly ignoreUnknownFields: boolean;
  readonly hexFields: readonly string[];
  /** Every message type, by its full name. */
  readonly types: ReadonlyMap<string, Type>;
  /** The ProtoJSON codec for those types. */
  readonly codec: Codec;
  readonly protoFiles: readonly string[];
  readonly descriptorFiles: readonly string[];
  readonly includeDirs: readonly string[];
  /** Converts a message of `type`, or of the type named. An error from this method or `fromJson` names the field. */
  toJson(binary: Uint8Array, typeName?: string): Uint8Array;
  fromJson(json: Uint8Array, ignoreUnknownFields: boolean): Uint8Array;
}

const MAX_LISTED_TYPES = 8;
const MAX_SCHEMA_BYTES = 256 * 1024 * 1024;

/** Loads the schema that the options name, if they name one. */
export async function loadSchema(values: SchemaValues): Promise<Schema | undefined> {
  const { proto: files, include: includeDirs = [], "ignore-unknown-fields": ignoreUnknownFields = false } = values;
  if (!files) {
    const stray = (["type", "include", "hex"] as const).find((name) => values[name] !== undefined);
    if (stray) throw new UsageError(`--${stray} needs a schema; give one with --proto`);
    return undefined;
  }
  const descriptorSets = new Map<string, Buffer>();
  for (const file of files) {
    const set = await descriptorSetIn(file).catch(cannot("read", file));
    if (set) descriptorSets.set(file, set);
  }
  const protoFiles = files.filter((file) => !descriptorSets.has(file));
  const definitions = protoFiles.length > 0 ? parseProtos(protoFiles, includeDirs) : [];
  const schemas = [...schemasFrom(definitions), ...[...descriptorSets].flatMap(([file, set]) => readSet(file, set))];
  const types = new Map(catalogsOf(schemas).flatMap((catalog) => [...catalog.types]));
  const type = findType(types, values.type);
  const sources = [...definitions, ...descriptorSets.values()];
  const codec = protoJson(sources);
  const strict = codec.binaryForm as BinaryForm;
  const lenient = protoJson(sources, { ignoreUnknownFields: true }).binaryForm as BinaryForm;
  const own = { ...NO_TYPE, typeName: fullNameOf(type) };
  return {
    type,
    ignoreUnknownFields,
    hexFields: values.hex ?? [],
    types,
    codec,
    protoFiles,
    descriptorFiles: [...descriptorSets.keys()],
    includeDirs,
    toJson: (binary, typeName = own.typeName) => causeOnly(() => strict.encode(binary, { ...own, typeName })),
    fromJson: (json, ignoreUnknown) => causeOnly(() => (ignoreUnknown ? lenient : strict).decode(json, own)),
  };
}

/** Throws the cause of the codec's error, which names the field and the fault. The error itself adds only the type. */
function causeOnly(convert: () => Uint8Array): Uint8Array {
  try {
    return convert();
  } catch (error) {
    throw (error as Error).cause ?? error;
  }
}

/** Reads `file` if it is a descriptor set. A set starts with the tag of field 1, and has bytes that text does not. */
async function descriptorSetIn(file: string): Promise<Buffer | undefined> {
  const stats = await stat(file).catch(() => undefined);
  // A file that is not found here may be a .proto file in an include directory.
  if (!stats) return undefined;
  if (!stats.isFile() || stats.size > MAX_SCHEMA_BYTES)
    throw new Error("--proto takes a regular file: a .proto file or a descriptor set");
  const bytes = await readFile(file);
  const isUtf16 = bytes[1] === 0;
  return bytes[0] === 0x0a && !isUtf16 && bytes.some((byte) => byte < 0x09 || byte === 0x12) ? bytes : undefined;
}

/** Returns no definition if the files declare no message, because `protoJson` would refuse such a definition. */
function parseProtos(files: readonly string[], includeDirs: readonly string[]): object[] {
  try {
    const definition = loadProto(files, { includeDirs });
    return Object.values(definition).some((entry) => "toBinary" in entry) ? [definition] : [];
  } catch (cause) {
    if ((cause as NodeJS.ErrnoException).code !== "ENOENT") throw cause;
    throw new Error(`${messageOf(cause)}. This command takes such a directory with --include`, { cause });
  }
}

function readSet(file: string, set: Buffer): string[] {
  try {
    const schemas = schemasFrom(set);
    catalogsOf(schemas);
    return schemas;
  } catch (error) {
    const reason = messageOf((error as Error).cause ?? error);
    throw new Error(`Cannot load the descriptor set ${file}: ${reason}; build it with protoc --include_imports`);
  }
}

/** Finds a type by name. The name may leave out its package, if that leaves only one match. */
function findType(types: ReadonlyMap<string, Type>, name: string | undefined): Type {
  const names = [...types.keys()];
  const own = names.filter((known) => !known.startsWith("google.protobuf."));
  const choices = own.length > 0 ? `the schema has ${listed(own)}` : "the schema has no message types";
  if (name === undefined) throw new UsageError(`--proto needs --type; ${choices}`);
  const wanted = name.replace(/^\./, "");
  const matches = types.has(wanted) ? [wanted] : names.filter((known) => known.endsWith(`.${wanted}`));
  if (matches.length === 1) return types.get(matches[0] as string) as Type;
  if (matches.length > 1) throw new Error(`Several types are called ${quote(name)}; choose from ${listed(matches)}`);
  const near = nearest(wanted, names);
  throw new Error(
    `There is no message type ${quote(name)}; ${near.length > 0 ? `did you mean ${listed(near)}?` : choices}`,
  );
}

function listed(names: readonly string[]): string {
  const rest = names.length - MAX_LISTED_TYPES;
  return names.slice(0, MAX_LISTED_TYPES).join(", ") + (rest > 0 ? ` and ${rest} more` : "");
}
