/**
 * Under proto-loader, an `Any` may also take the form `{ "@type": url, ...fields }`. A plain value or another `Any` has
 * no room for `@type`, so it stands under `value`, as in ProtoJSON.
 */

import protobuf, { type Field, type Type } from "protobufjs/light.js";
import { quote } from "../../src/plug-in.js";
import { fullNameOf, isAny } from "./declarations.js";
import { plainFormOf } from "./plain-forms.js";

type Members = Record<string, unknown>;

/** The type that a URL names in the schema of `any`. */
export function typeAt(any: Type, url: string): Type | undefined {
  return (any.lookup(url.slice(url.lastIndexOf("/") + 1), [protobuf.Type]) as Type | null) ?? undefined;
}

/**
 * Limits lookups to names that exist. protobufjs caches every name that it fails to find, and a peer chooses the names
 * in an `Any`, so that cache could grow without bound.
 */
export function limitLookups(any: Type, types: readonly Type[]): void {
  const names = new Set(
    types.flatMap((type) => type.fullName.split(".").map((_, start, parts) => parts.slice(start).join("."))),
  );
  const lookup = any.lookup.bind(any);
  any.lookup = (name: string) => (names.has(name) ? lookup(name, [protobuf.Type]) : null);
}

/** Gives the two fields of an `Any` for an object that has `@type`. */
export function packAny(
  any: Type,
  object: Members,
  encode: (type: Type, message: unknown, depth: number) => Uint8Array,
  depth: number,
): Members {
  const url = String(object["@type"]);
  const urlField = (any.fieldsById[1] as Field).name;
  const type = typeAt(any, url);
  if (!type && object[urlField]) return object;
  if (!type) throw new TypeError(`an Any holds the unknown type ${quote(url)}; pass its file to loadProto too`);
  const isUnderValue = isAny(type) || plainFormOf(type)?.accepts(object.value);
  return {
    [urlField]: (url.includes("/") ? "" : "/") + url.replace(/^\./, ""),
    value: encode(type, isUnderValue ? object.value : object, depth + 1),
  };
}

/** Adds `@type` to the `message` that was read from an `Any`. */
export function unpackedAny(url: string, type: Type, message: unknown): object {
  if (isAny(type) || plainFormOf(type)?.read) return { "@type": url, value: message };
  const prefix = url.slice(0, url.lastIndexOf("/") + 1) || "type.googleapis.com/";
  return Object.assign(message as object, { "@type": prefix + fullNameOf(type) });
}
