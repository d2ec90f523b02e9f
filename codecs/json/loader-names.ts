/**
 * proto-loader's descriptors shorten each type's name, even where another type then shadows it, so `Info` may mean any
 * `Info` in scope. Its serializers use the right type, so this file probes them to find out which one was meant.
 */

import type {
  IDescriptorProto,
  IEnumDescriptorProto,
  IFieldDescriptorProto,
  IFileDescriptorProto,
} from "protobufjs/ext/descriptor.js";
import { messagesIn, packageOf } from "../proto/descriptor-set.js";
import { candidateNames } from "../proto/scopes.js";

export type Serializer = (message: unknown) => Uint8Array;

/** The fields whose type stays ambiguous, each with the error to give for it. */
export type Ambiguities = ReadonlyMap<IFieldDescriptorProto, string>;

const TYPE_ENUM = 14;
export const LABEL_REPEATED = 3;

/** Makes every type name in `files` absolute. `known` holds the serializers of some messages, by absolute name. */
export function restoreTypeNames(
  files: readonly IFileDescriptorProto[],
  known: ReadonlyMap<string, Serializer>,
): Ambiguities {
  const messages = messagesIn(files);
  const scopes = [...files.map((file) => [packageOf(file), file] as const), ...messages];
  const enums = new Map<string, IEnumDescriptorProto>(
    scopes.flatMap(([scope, it]) => it.enumType?.map((e) => [`${scope}.${e.name}`, e] as const) ?? []),
  );
  const isDeclared = (name: string): boolean => messages.has(name) || enums.has(name);
  const serializers = new Map(known);
  const ambiguities = new Map<IFieldDescriptorProto, string>();

  function restore(field: IFieldDescriptorProto, scope: string, serializeOwner: Serializer | undefined): void {
    const entry = messages.get(field.typeName ?? "");
    const isMap = Boolean(entry?.options?.mapEntry);
    const holder = (isMap && entry?.field?.[1]) || field;
    if (!holder.typeName) return;
    const wrap = (value: unknown): unknown => (isMap ? { 0: value } : field.label === LABEL_REPEATED ? [value] : value);
    const serialize: Serializer | undefined =
      serializeOwner && !field.extendee ? (value) => serializeOwner({ [field.name ?? ""]: wrap(value) }) : undefined;

    const isEnum = holder.type === TYPE_ENUM;
    // The name of a map's value is relative to the scope around the message.
    const fullNames = candidateNames(holder.typeName, isMap ? parentOf(scope) : scope);
    const candidates = fullNames.filter((name) => (isEnum ? enums : messages).has(name));
    const shapeOf = (name: string): string => JSON.stringify(enums.get(name)?.value ?? messages.get(name)?.field);
    let matches = candidates;
    if (candidates.length > 1 && serialize) {
      matches = isEnum ? matchEnums(candidates, enums, serialize) : matchMessages(candidates, messages, serialize);
    }
    const chosen = matches[0] ?? candidates[0] ?? holder.typeName;
    const other =
      (matches.length === 0 ? candidates[1] : matches.find((name) => shapeOf(name) !== shapeOf(chosen))) ??
      shadowedTypesOf(chosen, scope, isDeclared).find((name) => shapeOf(name) !== shapeOf(chosen));
    holder.typeName = chosen;
    if (other) {
      const choice = `${chosen.slice(1)} or ${other.slice(1)}`;
      ambiguities.set(
        field,
        `load the schema with loadProto, since proto-loader loses whether this field is a ${choice}`,
      );
    } else if (serialize && !isEnum && !serializers.has(chosen)) serializers.set(chosen, serialize);
  }

  const done = new Set<string>();
  function restoreMessage(name: string, serialize: Serializer | undefined): void {
    const message = messages.get(name);
    if (!message || message.options?.mapEntry || done.has(name)) return;
    done.add(name);
    for (const field of message.field ?? []) restore(field, name, serialize);
  }
  // The map grows during this loop, as fields lead to nested types that have no serializer of their own.
  for (const [name, serialize] of serializers) restoreMessage(name, serialize);
  for (const name of messages.keys()) restoreMessage(name, undefined);
  for (const [scope, { extension = [] }] of scopes) for (const field of extension) restore(field, scope, undefined);
  return ambiguities;
}

function parentOf(name: string): string {
  return name.slice(0, Math.max(0, name.lastIndexOf(".")));
}

/** A serializer reads exactly the fields of its type from the object that it is given. */
function matchMessages(names: string[], messages: Map<string, IDescriptorProto>, serialize: Serializer): string[] {
  const read = new Set<string>();
  outcomeOf(serialize, new Proxy({}, { get: (_, key) => void read.add(String(key)) }));
  const own = [...read].filter((key) => !key.startsWith("."));
  return names.filter((name) => {
    const fields = messages.get(name)?.field?.filter(({ extendee }) => !extendee) ?? [];
    return fields.length === own.length && fields.every((field) => read.has(field.name ?? ""));
  });
}

/** A serializer writes each name of its enum as that name's number. An enum that only has more names is the better match. */
function matchEnums(names: string[], enums: Map<string, IEnumDescriptorProto>, serialize: Serializer): string[] {
  const valuesOf = (name: string) => enums.get(name)?.value ?? [];
  const matches = names.filter((name) =>
    valuesOf(name).every((value) => outcomeOf(serialize, value.name) === outcomeOf(serialize, value.number ?? 0)),
  );
  const most = Math.max(...matches.map((name) => valuesOf(name).length));
  return matches.filter((name) => valuesOf(name).length === most);
}

function outcomeOf(serialize: Serializer, value: unknown): string {
  try {
    return serialize(value).join();
  } catch {
    // A required field is missing. The value has been looked at all the same.
    return "failed";
  }
}

/**
 * The types that the source may have meant where proto-loader chose `chosen`. Against protobuf's rules, it prefers a type
 * at the top of the schema, and then any type that is nested, however deep, in a nearer scope.
 */
function shadowedTypesOf(chosen: string, scope: string, isDeclared: (name: string) => boolean): string[] {
  const parts = chosen.split(".");
  return parts.slice(1).flatMap((_, index) => {
    const written = parts.slice(index + 1).join(".");
    const meant = candidateNames(written, scope).find(isDeclared);
    if (meant === undefined || meant === chosen) return [];
    const [nearerScope] = candidateNames("", scope).filter((prefix) => chosen.startsWith(prefix));
    const isNearer = (nearerScope?.length ?? 0) > meant.length - written.length;
    return index === 0 || isNearer ? [meant] : [];
  });
}
