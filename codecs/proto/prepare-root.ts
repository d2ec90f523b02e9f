import protobuf, { type IConversionOptions, type Root, type Type } from "protobufjs";
import { declarationsIn } from "./declarations.js";
import { encodeWithLibrary, hasCustomWrapper } from "./library.js";
import { assignPlainForm, holdsNull, type PlainForm, type PlainFormOptions, plainFormOf } from "./plain-forms.js";
import { Reader } from "./reader.js";
import { checkEnums, enumFieldsOf } from "./strict-enums.js";
import { Writer } from "./writer.js";

type Fields = Record<string, unknown>;

/** The two conversions that protobufjs generates for a type, with the `depth` that its own declarations leave out. */
interface Conversions {
  fromObject(object: unknown, depth?: number): object;
  toObject(message: object, options?: IConversionOptions, depth?: number): unknown;
}

/**
 * Adjusts the types of a resolved root where protobufjs falls short, so that its slower path gives the same results as
 * the generated serializers. Nothing global changes.
 */
export function prepareRoot(root: Root, options: PlainFormOptions): void {
  const types = [...declarationsIn(root)].filter((declaration) => declaration instanceof protobuf.Type);
  for (const type of types) assignPlainForm(type, options);
  for (const type of types) {
    // With `oneofs`, proto-loader also names the oneof that stands behind a proto3 `optional` field.
    for (const oneof of type.oneofsArray) Object.defineProperty(oneof, "isProto3Optional", { value: false });
    const form = plainFormOf(type);
    if (form) adjust(type, (library) => withPlainForm(type, form, library));
    else if (type.fieldsArray.some(({ resolvedType }) => holdsNull(resolvedType))) {
      adjust(type, (library) => withValueFields(type, library));
    } else if (type.fullName === ".google.protobuf.Any") {
      boundLookups(type, types);
      adjust(type, (library) => withPacking(type, library));
    }
    if (!form && enumFieldsOf(type).length > 0) adjust(type, (library) => withStrictEnums(type, library));
  }
}

/** Replaces a type's conversions whenever protobufjs generates them, unless the application has wrapped the type. */
function adjust(type: Type, replace: (library: Conversions) => Conversions): void {
  const { setup } = type;
  type.setup = () => {
    const { fromObject, toObject } = setup.call(type);
    return hasCustomWrapper(type) ? type : Object.assign(type, replace({ fromObject, toObject } as Conversions));
  };
}

function withStrictEnums(type: Type, library: Conversions): Conversions {
  const fields = enumFieldsOf(type);
  return {
    fromObject(object, depth) {
      checkEnums(fields, object);
      return library.fromObject(object, depth);
    },
    toObject: library.toObject,
  };
}

/** Goes through the binary form, so that each plain form is written down once. */
function withPlainForm(type: Type, { accepts, write, read }: PlainForm, library: Conversions): Conversions {
  return {
    fromObject(value, depth = 0) {
      if (!accepts(value)) return library.fromObject(value, depth);
      return type.decode(Writer.collect((writer) => write(writer, value as never, depth)));
    },
    toObject(message, options, depth = 0) {
      if (!read) return library.toObject(message, options, depth);
      const bytes = type.encode(message).finish() as Buffer;
      return read(new Reader(bytes), bytes.length, depth);
    },
  };
}

/** protobufjs takes only an object for a message field, and gives `null` for an absent one. A `Value` may be either. */
function withValueFields(type: Type, library: Conversions): Conversions {
  const fields = type.fieldsArray.filter(({ resolvedType }) => holdsNull(resolvedType));
  return {
    fromObject(object, depth = 0) {
      if (typeof object !== "object" || object === null || object instanceof type.ctor) {
        return library.fromObject(object, depth);
      }
      const copy: Fields = Object.fromEntries(type.fieldsArray.map(({ name }) => [name, (object as Fields)[name]]));
      for (const { name, repeated, map, resolvedType } of fields) {
        const convert = (value: unknown): object => (resolvedType as Conversions).fromObject(value, depth + 1);
        const given = copy[name];
        if (repeated && Array.isArray(given)) copy[name] = Array.from(given, convert);
        else if (map && typeof given === "object" && given !== null) {
          copy[name] = Object.fromEntries(Object.entries(given).map(([key, value]) => [key, convert(value)]));
        } else if (!repeated && !map && given !== undefined) copy[name] = convert(given);
      }
      return library.fromObject(copy, depth);
    },
    toObject(message, options, depth) {
      const object = library.toObject(message, options, depth) as Fields;
      for (const { name } of fields) if (!Object.hasOwn(message, name)) delete object[name];
      return object;
    },
  };
}

/** protobufjs remembers every name that it fails to find, and a peer chooses the names in an `Any`. */
function boundLookups(any: Type, types: readonly Type[]): void {
  const names = new Set(
    types.flatMap((type) => type.fullName.split(".").map((_, start, parts) => parts.slice(start).join("."))),
  );
  const lookup = any.lookup.bind(any);
  any.lookup = (name: string) => (names.has(name) ? lookup(name, [protobuf.Type]) : null);
}

/**
 * protobufjs packs `{ "@type": url, ...fields }` with its own writer, which lets lone surrogates through. A plain value
 * has no room for `@type`, so it stands under `value`, as in ProtoJSON.
 */
function withPacking(any: Type, library: Conversions): Conversions {
  const typeAt = (url: string): Type | null => any.lookup(url.slice(url.lastIndexOf("/") + 1)) as Type | null;
  return {
    fromObject(object, depth = 0) {
      const { "@type": url, value } = (object ?? {}) as { "@type"?: string; value?: unknown };
      const type = url && typeAt(url);
      if (!type) return library.fromObject(object, depth);
      if (depth > protobuf.util.recursionLimit) throw new Error("max depth exceeded");
      return any.create({
        type_url: (url.includes("/") ? "" : "/") + url.replace(/^\./, ""),
        value: encodeWithLibrary(type, plainFormOf(type)?.accepts(value) ? value : object, depth + 1),
      });
    },
    toObject(message, options, depth = 0) {
      const { type_url: url, value } = message as { type_url: string; value: Uint8Array };
      const type = options?.json && typeAt(url);
      if (!type || !plainFormOf(type)?.read) return library.toObject(message, options, depth);
      const packed = type.decode(value);
      return { "@type": url, value: (type as Conversions).toObject(packed, options, depth + 1) };
    },
  };
}
