import type { Type } from "protobufjs/light.js";
import { describeType } from "../../common/error-text.js";
import { asEncodingError, type Codec, type MessageType, type WorkerRecipe } from "../../src/plug-in.js";
import { withBinaryForm } from "../binary-form.js";
import { fullNameOf } from "../proto/declarations.js";
import { schemaOf } from "./catalog.js";
import { binaryToJson, jsonToBinary, jsonToUnsortedBinary } from "./convert.js";
import { DirectConverter } from "./direct/direct-converter.js";
import type { ProtoJsonSchema } from "./schema-sources.js";
import { TypeFinder } from "./type-finder.js";
import type { WorkerSettings } from "./worker.js";

/** The options of `protoJson`. */
export interface ProtoJsonOptions {
  /** Skips fields and enum names that the schema lacks, in place of failing the call. Default: false. */
  readonly ignoreUnknownFields?: boolean;
  /** Also writes empty lists and maps, and fields without presence that hold their default. Default: false. */
  readonly alwaysEmitImplicit?: boolean;
  /** Writes each field under its declared name, in place of its JSON name. Default: false. */
  readonly useProtoFieldName?: boolean;
  /** Writes an enum's value as its number, in place of its name. Default: false. */
  readonly enumAsInteger?: boolean;
}

/**
 * Creates the `json` codec for canonical ProtoJSON (https://protobuf.dev/programming-guides/json/). Callers and
 * handlers use the same objects as they do under `proto`. A type that carries its own schema need not be in `schema`,
 * which may then be `[]`.
 *
 * @example
 * import { callContentSubtype, registerCodec } from "grpc-encoding";
 * import { protoJson } from "grpc-encoding/codecs/json";
 * import { loadProto } from "grpc-encoding/codecs/proto";
 * import { clientOptions } from "grpc-encoding/grpc-js";
 *
 * registerCodec(protoJson(loadProto("quakes.proto"), { ignoreUnknownFields: true }));
 * const options = clientOptions(callContentSubtype("json"));
 */
export function protoJson(schema: ProtoJsonSchema, options: ProtoJsonOptions = {}): Codec {
  const settings: Required<ProtoJsonOptions> = {
    ignoreUnknownFields: Boolean(options.ignoreUnknownFields),
    alwaysEmitImplicit: Boolean(options.alwaysEmitImplicit),
    useProtoFieldName: Boolean(options.useProtoFieldName),
    enumAsInteger: Boolean(options.enumAsInteger),
  };
  const finder = new TypeFinder(schema);
  const direct = new DirectConverter(finder, settings);
  const encode = (binary: Uint8Array, type: MessageType): Uint8Array =>
    binaryToJson(binary, finder.find(type), settings);

  const codec: Codec = {
    name: "json",
    marshal(message, type) {
      return direct.write(message, type) ?? attempt("write", type, () => encode(type.toBinary(message), type));
    },
    unmarshal<T>(bytes: Uint8Array, type: MessageType<T>) {
      const message = direct.read(bytes, type) as T | undefined;
      if (message !== undefined) return message;
      return attempt("read", type, () => type.fromBinary(jsonToUnsortedBinary(bytes, finder.find(type), settings)));
    },
  };
  return withBinaryForm(codec, {
    encode: (binary, type) => attempt("write", type, () => encode(binary, type)),
    decode: (bytes, type) => attempt("read", type, () => jsonToBinary(bytes, finder.find(type), settings)),
    isDirect: (type) => direct.serves(type),
    worker: recipesOf("createWriter", finder, settings),
    decodeWorker: recipesOf("createReader", finder, settings),
  });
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
  options: WorkerSettings["options"],
): (type: MessageType) => WorkerRecipe {
  const recipes = new WeakMap<Type, WorkerRecipe>();
  return (type) => {
    const found = finder.find(type);
    let recipe = recipes.get(found);
    if (!recipe) {
      const schemas = [...new Set([schemaOf(found), ...finder.schemas])];
      const settings: WorkerSettings = { schemas, typeName: fullNameOf(found), options };
      recipe = { module: "grpc-encoding/codecs/json/worker", export: name, settings };
      recipes.set(found, recipe);
    }
    return recipe;
  };
}
