import type { Root, Type } from "protobufjs/light.js";
import { isBytes } from "../../src/plug-in.js";
import { type EsFile, fromDescriptorSet, fromEsFiles } from "./descriptors.js";
import type { Serializer } from "./loader-names.js";
import { fromProtoLoader, type LoaderResult } from "./proto-loader.js";
import { fromRoot, type Schema } from "./schema.js";

/**
 * Where `protoJson` finds types: a package definition from `loadProto` or proto-loader, a protobufjs `Root` (7 or 8), a
 * `FileDescriptorSet` as bytes or as an object, a protobuf-es file, or an array of these.
 */
export type ProtoJsonSchema = object | readonly object[];

/** The members by which the kinds of source are told apart. */
interface Source {
  readonly nestedArray?: unknown;
  readonly root?: Root;
  readonly kind?: unknown;
  readonly file?: unknown;
  readonly schema?: Source;
  readonly requestType?: Source;
  readonly fileDescriptorProtos?: Uint8Array[];
  readonly path?: string;
  readonly serialize?: Serializer;
  readonly requestSerialize: Serializer;
  readonly responseSerialize: Serializer;
}

/** Reads each source into a schema. Throws a `TypeError` for anything else. */
export function schemasFrom(sources: ProtoJsonSchema): Schema[] {
  const all: unknown[] = [sources].flat();
  const esFiles = all.map(esFileOf).filter((file) => file !== undefined);
  const schemas = all.filter((source) => !esFileOf(source)).flatMap(readSource);
  return esFiles.length > 0 ? [...schemas, fromEsFiles(esFiles)] : schemas;
}

/** The root or file that a `MessageType`'s own schema belongs to, and the type's full name there. */
export function homeOf(schema: object): { home: object; typeName: string } | undefined {
  if ("fieldsArray" in schema) {
    const { root, fullName } = schema as Type;
    return { home: root, typeName: fullName.replace(/^\./, "") };
  }
  const home = esFileOf(schema);
  return home && "typeName" in schema ? { home, typeName: String(schema.typeName) } : undefined;
}

function readSource(source: unknown): Schema[] {
  if (isBytes(source)) return [fromDescriptorSet(source)];
  if (typeof source === "object" && source !== null) {
    const { nestedArray, root, file } = source as Source;
    if (Array.isArray(nestedArray) && root) return [fromRoot(root)];
    if (Array.isArray(file)) return [fromDescriptorSet(source)];
    const schemas = readPackageDefinition(source);
    if (schemas.length > 0) return schemas;
  }
  throw new TypeError(
    "protoJson needs a schema: the result of loadProto or of proto-loader, a protobufjs Root, a descriptor set, " +
      "a protobuf-es file, or an array of these. For a service with no schema, use plainJson()",
  );
}

/** A definition may have been spread together from several loads, each with its own root or descriptors. */
function readPackageDefinition(definition: object): Schema[] {
  const roots = new Set<Root>();
  const loads = new Map<Uint8Array[], LoaderResult>();
  for (const [name, entry] of Object.entries<Source | undefined>(definition as Record<string, Source>)) {
    if (typeof entry !== "object" || entry === null) continue;
    const methods: (Source | undefined)[] = "format" in entry ? [] : Object.values(entry);
    for (const holder of [entry, ...methods]) {
      const message = holder?.requestType ?? holder;
      if (message?.schema?.root) roots.add(message.schema.root);
      else if (holder && isLoaderMessage(message)) {
        const { fileDescriptorProtos } = message;
        const load = loads.get(fileDescriptorProtos) ?? {
          fileDescriptorProtos,
          messages: new Map(),
          methods: new Map(),
        };
        loads.set(fileDescriptorProtos, load);
        if (holder.serialize) load.messages.set(`.${name}`, holder.serialize);
        if (holder.path) load.methods.set(holder.path, [holder.requestSerialize, holder.responseSerialize]);
      }
    }
  }
  return [...[...roots].map(fromRoot), ...[...loads.values()].map(fromProtoLoader)];
}

function isLoaderMessage(entry: Source | undefined): entry is Source & { fileDescriptorProtos: Uint8Array[] } {
  const isMessage = (entry as { format?: unknown } | undefined)?.format === "Protocol Buffer 3 DescriptorProto";
  return isMessage && Array.isArray(entry?.fileDescriptorProtos);
}

/** The file of any protobuf-es descriptor. */
function esFileOf(source: unknown): EsFile | undefined {
  const { kind, file } = (source ?? {}) as Source;
  if (typeof kind !== "string") return undefined;
  return (kind === "file" ? source : file) as EsFile | undefined;
}
