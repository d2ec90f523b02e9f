import type { Field } from "protobufjs/light.js";

/** The keys under which ProtoJSON may hold a field: its JSON name, its declared name, and its name in JavaScript. */
export function spellingsOf(field: Field): [jsonName: string, protoName: string, ...others: string[]] {
  const { name, jsonName, protoName, declaringField: extension } = field;
  if (!extension) return [jsonName, protoName, name];
  const key = `[${extension.fullName.slice(1).replace(/[^.]+$/, extension.protoName)}]`;
  return [key, key];
}
