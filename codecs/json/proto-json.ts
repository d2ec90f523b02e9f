import type { Type } from "protobufjs/light.js";
import { describeType } from "../../common/error-text.js";
import { asEncodingError, type Codec, type MessageType, type WorkerRecipe } from "../../src/plug-in.js";
import { fullNameOf } from "../proto/declarations.js";
import { schemaOf } from "./catalog.js";
import { binaryToJson, jsonToBinary } from "./convert.js";
import type { ProtoJsonSchema } from "./schema-sources.js";
import { TypeFinder } from "./type-finder.js";
import type { WorkerSettings } from "./worker.js";

/** The options of `protoJson`. */
export interface ProtoJsonOptions {
  /** Skips fields and enum names that the schema lacks, in place of failing the call. Default: false. */
  readonly ignoreUnknownFields?: boolean;
}

/**
 * The `json` codec: canonical ProtoJSON. It converts through the binary form, so callers and handlers use the very
 * objects that they do under `proto`. A type that carries its own schema needs none in `schema`, which may be `[]`.
 */
export function protoJson(schema: ProtoJsonSchema, options: ProtoJsonOptions = {}): Codec {
  const { ignoreUnknownFields = false } = options;
  const finder = new TypeFinder(schema);
  const encode = (binary: Uint8Array, type: MessageType): Uint8Array => binaryToJson(binary, finder.find(type));
  const decode = (bytes: Uint8Array, type: MessageType): Uint8Array =>
    jsonToBinary(bytes, finder.find(type), { ignoreUnknownFields });

  return {
    name: "json",
    marshal: (message, type) => attempt("write", type, () => encode(type.toBinary(message), type)),
    unmarshal: (bytes, type) => attempt("read", type, () => type.fromBinary(decode(bytes, type))),
    binaryForm: {
      encode: (binary, type) => attempt("write", type, () => encode(binary, type)),
      decode: (bytes, type) => attempt("read", type, () => decode(bytes, type)),
      worker: recipesOf("createWriter", finder, ignoreUnknownFields),
      decodeWorker: recipesOf("createReader", finder, ignoreUnknownFields),
    },
  };
}

function attempt<T>(verb: "read" | "write", type: MessageType, convert: () => T): T {
  try {
    return convert();
  } catch (error) {
    throw asEncodingError(error, `Cannot ${verb} ${describeType(type)} as ProtoJSON`);
  }
}

/** Gives each type one recipe for an export of worker.ts. */
function recipesOf(
  name: "createWriter" | "createReader",
  finder: TypeFinder,
  ignoreUnknownFields: boolean,
): (type: MessageType) => WorkerRecipe {
  const recipes = new WeakMap<Type, WorkerRecipe>();
  return (type) => {
    const found = finder.find(type);
    let recipe = recipes.get(found);
    if (!recipe) {
      const schemas = [...new Set([schemaOf(found), ...finder.schemas])];
      const settings: WorkerSettings = { schemas, typeName: fullNameOf(found), ignoreUnknownFields };
      recipe = { module: "grpc-encoding/codecs/json/worker", export: name, settings };
      recipes.set(found, recipe);
    }
    return recipe;
  };
}
