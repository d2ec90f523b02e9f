import protobuf, { type Type } from "protobufjs/light.js";
import { quote } from "../../src/plug-in.js";
import { declarationsIn, fullNameOf } from "../proto/declarations.js";
import { createRoot, resolveNames } from "../proto/scopes.js";
import type { Schema } from "./schema.js";

const schemasByRoot = new WeakMap<object, Schema>();

/** The schema of the catalog that `type` came from. */
export function schemaOf(type: Type): Schema {
  return schemasByRoot.get(type.root) as Schema;
}

/** The types and methods of one schema. An `Any` in it may also hold a type from one of its `neighbours`. */
export class Catalog {
  readonly schema: Schema;
  /** Message types by full name. */
  readonly types = new Map<string, Type>();
  /** Each method's types, by its path. */
  readonly methods = new Map<string, { request: Type; response: Type }>();

  constructor(schema: Schema, neighbours: readonly Catalog[]) {
    this.schema = schema;
    const root = createRoot();
    root.addJSON(JSON.parse(schema).nested);
    resolveNames(root);
    schemasByRoot.set(root, schema);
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
    // This is how an `Any` is resolved. The original accepts partial names, and remembers each name that a peer tries.
    root.lookupType = (name: string): Type => {
      const type = this.types.get(name) ?? neighbours.find(({ types }) => types.has(name))?.types.get(name);
      if (!type) throw new Error(`an Any holds the unknown type ${quote(name)}; add its schema to protoJson`);
      return type;
    };
  }
}

/** Builds catalogs that are all each other's neighbours. */
export function catalogsOf(schemas: readonly Schema[]): Catalog[] {
  const catalogs: Catalog[] = [];
  for (const schema of schemas) catalogs.push(new Catalog(schema, catalogs));
  return catalogs;
}
