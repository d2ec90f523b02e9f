import type { Type } from "protobufjs/light.js";
import { describeType } from "../../common/error-text.js";
import { EncodingError, type MessageType, Status } from "../../src/plug-in.js";
import { Catalog, catalogsOf } from "./catalog.js";
import type { Schema } from "./schema.js";
import { homeOf, type ProtoJsonSchema, schemasFrom } from "./schema-sources.js";

/** Finds the schema of a `MessageType`. Nothing is keyed by the `MessageType`, which may be made anew for each call. */
export class TypeFinder {
  readonly #given: readonly Catalog[];
  readonly #byHome = new WeakMap<object, Catalog>();
  readonly #bySchema = new WeakMap<object, Type>();
  readonly #byShortName = new Map<string, Type[]>();

  constructor(sources: ProtoJsonSchema) {
    this.#given = catalogsOf(schemasFrom(sources));
    for (const [name, type] of this.#given.flatMap(({ types }) => [...types])) {
      const sameNamed = this.#byShortName.get(type.name) ?? [];
      if (!sameNamed.some(({ fullName }) => fullName === `.${name}`)) sameNamed.push(type);
      this.#byShortName.set(type.name, sameNamed);
    }
  }

  /**
   * Finds a type's schema in the first of these places that has it, or throws:
   *
   * 1. The schema that the type carries.
   * 2. The type's method, in the schemas that were given.
   * 3. The type's name, in the schemas that were given.
   */
  find(type: MessageType): Type {
    const found = this.#ownType(type) ?? this.#methodType(type) ?? this.#namedType(type);
    if (found) return found;
    const remedy = type.method || type.typeName ? "pass the file that declares it to protoJson" : "give it a typeName";
    throw new EncodingError(Status.INTERNAL, `The json codec has no schema for ${describeType(type)}; ${remedy}`);
  }

  /** The schemas that were given, which an `Any` may draw on. */
  get schemas(): Schema[] {
    return this.#given.map(({ schema }) => schema);
  }

  #ownType({ schema }: MessageType): Type | undefined {
    if (!schema) return undefined;
    const known = this.#bySchema.get(schema);
    if (known) return known;
    const place = homeOf(schema);
    if (!place) return undefined;
    // A root may have grown since it was copied.
    const type = this.#byHome.get(place.home)?.types.get(place.typeName) ?? this.#copy(place.home).get(place.typeName);
    if (type) this.#bySchema.set(schema, type);
    return type;
  }

  #copy(home: object): ReadonlyMap<string, Type> {
    const [schema] = schemasFrom(home) as [Schema];
    const catalog = this.#given.find((given) => given.schema === schema) ?? new Catalog(schema, this.#given);
    this.#byHome.set(home, catalog);
    return catalog.types;
  }

  #methodType({ method, direction }: MessageType): Type | undefined {
    if (!method || !direction) return undefined;
    return this.#given.find(({ methods }) => methods.has(method))?.methods.get(method)?.[direction];
  }

  #namedType(type: MessageType): Type | undefined {
    const { typeName } = type;
    if (!typeName) return undefined;
    const sameNamed = this.#byShortName.get(typeName) ?? [];
    const exact = this.#given.find(({ types }) => types.has(typeName))?.types.get(typeName);
    if (exact || sameNamed.length < 2) return exact ?? sameNamed[0];
    throw new EncodingError(
      Status.INTERNAL,
      `The json codec knows several types called ${typeName} for ${describeType(type)}; give its full name as typeName`,
    );
  }
}
