import type { Type } from "protobufjs/light.js";
import { asEncodingError } from "../../src/plug-in.js";
import { type Catalog, catalogsOf } from "./catalog.js";
import { binaryToJson, jsonToUnsortedBinary } from "./convert.js";
import type { ReadOptions } from "./read/json-reader.js";
import type { Schema } from "./schema.js";
import type { WriteOptions } from "./write/json-writer.js";

/** What a worker needs to convert one type. */
export interface WorkerSettings {
  /** The type's own schema, then those that an `Any` may draw on. */
  readonly schemas: readonly Schema[];
  readonly typeName: string;
  readonly options: ReadOptions & WriteOptions;
}

type Converter = (bytes: Uint8Array) => Uint8Array;

/**
 * The catalogs that this worker has built. The types of one schema arrive one by one, and share its catalogs for as
 * long as any of them is in use.
 */
const built = new Set<WeakRef<Catalog[]>>();

/** Rebuilds `protoJson`'s conversion from the binary form, for one type. */
export function createWriter(settings: WorkerSettings): Converter {
  return converter("write", settings, (binary, type) => binaryToJson(binary, type, settings.options));
}

/** Rebuilds `protoJson`'s conversion to the binary form, for one type. */
export function createReader(settings: WorkerSettings): Converter {
  return converter("read", settings, (bytes, type) => jsonToUnsortedBinary(bytes, type, settings.options));
}

function converter(
  verb: "read" | "write",
  { schemas, typeName }: WorkerSettings,
  convert: (bytes: Uint8Array, type: Type) => Uint8Array,
): Converter {
  const catalogs = findBuilt(schemas) ?? build(schemas);
  return (bytes) => {
    try {
      const type = catalogs[0]?.types.get(typeName);
      if (!type) throw new Error("its schema is missing");
      return convert(bytes, type);
    } catch (error) {
      throw asEncodingError(error, `Cannot ${verb} a ${typeName} message as ProtoJSON`);
    }
  };
}

function findBuilt(schemas: readonly Schema[]): Catalog[] | undefined {
  for (const reference of built) {
    const catalogs = reference.deref();
    if (!catalogs) built.delete(reference);
    if (catalogs?.length === schemas.length && catalogs.every(({ schema }, i) => schema === schemas[i]))
      return catalogs;
  }
  return undefined;
}

function build(schemas: readonly Schema[]): Catalog[] {
  const catalogs = catalogsOf(schemas);
  built.add(new WeakRef(catalogs));
  return catalogs;
}
