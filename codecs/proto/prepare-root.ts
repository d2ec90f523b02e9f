import protobuf, { type IConversionOptions, type Root, type Type } from "protobufjs";
import { limitLookups, typeAt, unpackedAny } from "./any.js";
import { declarationsIn, isAny } from "./declarations.js";
import { encodeWith, unwrappedWriterOf } from "./generate-writer.js";
import { assignPlainForm, holdsNull, type PlainFormOptions, plainFormOf } from "./plain-forms.js";
import { Reader } from "./reader.js";
import { keepUnknownFieldsOf } from "./unknown-fields.js";
import { wrapperOf } from "./wrappers.js";

/** protobufjs's conversion of a message, with the `depth` that its own declarations leave out. */
type ToObject = (message: object, options?: IConversionOptions, depth?: number) => unknown;

/** Applies the options that change what a type's objects are to a resolved root. Nothing global changes. */
export function prepareRoot(root: Root, options: PlainFormOptions & { readonly keepUnknownFields?: boolean }): void {
  const types = [...declarationsIn(root)].filter((declaration) => declaration instanceof protobuf.Type);
  for (const type of types) {
    assignPlainForm(type, options);
    if (options.keepUnknownFields && !plainFormOf(type)?.read) keepUnknownFieldsOf(type);
    if (isAny(type)) limitLookups(type, types);
    // With `oneofs`, proto-loader also names the oneof that stands behind a proto3 `optional` field.
    for (const oneof of type.oneofsArray) Object.defineProperty(oneof, "isProto3Optional", { value: false });
    adjustConversions(type);
  }
}

/**
 * The application's wrappers call protobufjs's `fromObject` and `toObject`. This makes those two functions take and
 * return the same objects as the serializers do.
 */
function adjustConversions(type: Type): void {
  const { setup } = type;
  function fromObject(object: unknown, depth = 0): object {
    return object instanceof type.ctor ? object : type.decode(encodeWith(unwrappedWriterOf(type), object, depth));
  }
  type.setup = () => {
    const wrapper = wrapperOf(type);
    const { toObject } = setup.call(type);
    if (!wrapper) return Object.assign(type, { fromObject, toObject: withPlainValues(type, toObject as ToObject) });
    return Object.assign(type, {
      fromObject: wrapper.fromObject?.bind(Object.assign(Object.create(type), { fromObject })),
    });
  };
}

function withPlainValues(type: Type, toObject: ToObject): ToObject {
  const read = plainFormOf(type)?.read;
  const valueFields = type.fieldsArray.filter(({ resolvedType }) => holdsNull(resolvedType));
  return (message, options, depth = 0) => {
    if (read) {
      const bytes = type.encode(message).finish() as Buffer;
      return read(new Reader(bytes), bytes.length, depth);
    }
    const { type_url: url = "", value } = message as { type_url?: string; value: Uint8Array };
    const packed = options?.json && isAny(type) && typeAt(type, url);
    if (packed) {
      return unpackedAny(url, packed, (packed.toObject as ToObject)(packed.decode(value), options, depth + 1));
    }
    const object = toObject(message, options, depth) as Record<string, unknown>;
    // protobufjs gives `null` for an absent message, which a plain `Value` would take for a value.
    for (const { name } of valueFields) if (!Object.hasOwn(message, name)) delete object[name];
    return object;
  };
}
