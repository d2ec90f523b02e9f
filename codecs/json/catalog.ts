import protobuf, { type Type } from "protobufjs/light.js";
import { quote } from "../../src/plug-in.js";
import { declarationsIn, fullNameOf } from "../proto/declarations.js";
import { createRoot, resolveNames } from "../proto/scopes.js";
import type { Schema } from "./schema.js";

const catalogsByRoot = new WeakMap<object, Catalog>();

/** The schema of the catalog that `type` came from. */
export function schemaOf(type: Type): Schema {
  return catalogOf(type).schema;
}

function catalogOf({ root }: Type): Catalog {
  return catalogsByRoot.get(root) as Catalog;
}

/**
 * The type that the URL of an `Any` names. That `Any` lies somewhere in a message of the type `outermost`. The search
 * tries the catalog of the `Any`, then the catalog of `outermost`, and then the neighbours of that catalog.
 */
export function packedTypeOf(any: Type, url: string, outermost: Type): Type | undefined {
  const name = nameIn(url);
  return catalogOf(any).types.get(name) ?? catalogOf(outermost).find(name);
}

export function refuseUnknownType(url: string): never {
  throw new Error(`an Any holds the unknown type ${quote(nameIn(url))}; add its schema to protoJson`);
}

function nameIn(url: string): string {
  return url.slice(url.lastIndexOf("/") + 1);
}

/** The types and methods of one schema. An `Any` in it may also hold a type from one of its `neighbours`. */
export class Catalog {
  readonly schema: Schema;
  /** Message types by full name. */
  readonly types = new Map<string, Type>();
  /** Each method's types, by its path. */
  readonly methods = new Map<string, { request: Type; response: Type }>();
  readonly #neighbours: readonly Catalog[];

  constructor(schema: Schema, neighbours: readonly Catalog[]) {
    this.schema = schema;
    this.#neighbours = neighbours;
    const root = createRoot();
    root.addJSON(JSON.parse(schema).nested);
    resolveNames(root);
    catalogsByRoot.set(root, this);
    for (const declaration of declarationsIn(root)) {
      if (declaration instanceof protobuf.Type) this.types.set(fullNameOf(declaration), declaration);
      if (!(declaration instanceof protobuf.Service)) continue;
      for (const method of declaration.methodsArray) {
        this.methods.set(`/${fullNameOf(declaration)}/${method.name}`, {
          request: method.resolvedRequestType as Type,
          response: method.resolvedResponseType as Type,
        });
      }
    }
    // protobufjs's own `lookupType` accepts partial names, and remembers each name that it fails to find.
    root.lookupType = (name: string): Type => this.find(name) ?? refuseUnknownType(name);
  }

  /** A type of this catalog or of a neighbour, by its full name. */
  find(name: string): Type | undefined {
    return this.types.get(name) ?? this.#neighbours.find(({ types }) => types.has(name))?.types.get(name);
  }
}

/** Builds catalogs that are all each other's neighbours. */
export function catalogsOf(schemas: readonly Schema[]): Catalog[] {
  const catalogs: Catalog[] = [];
  for (const schema of schemas) catalogs.push(new Catalog(schema, catalogs));
  return catalogs;
}
