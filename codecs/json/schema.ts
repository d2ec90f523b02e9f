import type { Field, IField, INamespace, IType, Root } from "protobufjs/light.js";
import { declarationsIn } from "../proto/declarations.js";
import { restorePresence } from "../proto/old-bundles.js";

/** A schema as the text of protobufjs's JSON format: a private copy, and cheap to send to a worker. */
export type Schema = string;

/** The option that marks a field whose type is ambiguous. Its value is the error to give for that field. */
export const AMBIGUITY_OPTION = "(refusal)";

/** What protobufjs 8 writes for a field, beyond its declared type. */
type FieldJson = IField & { protoName?: string };

/** Copies a root of protobufjs 7 or 8. */
export function fromRoot(root: Root): Schema {
  const declarations = [...declarationsIn(root)];
  const files = new Map(declarations.map(({ fullName, filename }) => [fullName, filename]));
  const json = jsonOf(root);
  restorePresence(json, (fullName) => files.get(fullName));
  const fields = declarations.flatMap((type) => (type as { fieldsArray?: Field[] }).fieldsArray ?? []);
  return serialize(fields.every((field) => "protoName" in field) ? json : withDeclaredNames(json));
}

/** Copies a root that knows how each field was spelled. */
export function fromExactRoot(root: Root): Schema {
  return serialize(jsonOf(root));
}

/** Copies a root whose fields may have been renamed to camelCase. */
export function fromRenamedRoot(root: Root): Schema {
  return serialize(withDeclaredNames(jsonOf(root)));
}

/** Guesses snake_case for the original name of each field. */
function withDeclaredNames(json: INamespace): INamespace {
  for (const [name, field, siblings] of fieldsIn(json)) {
    const snakeCase = name.replace(/(?<=.)[A-Z]/g, (capital) => `_${capital.toLowerCase()}`);
    if (!Object.hasOwn(siblings, snakeCase)) field.protoName ??= snakeCase;
  }
  return json;
}

/** `toJSON` shares option objects with the root, and they are about to be edited. */
function jsonOf(root: Root): INamespace {
  return JSON.parse(JSON.stringify(root.toJSON()));
}

function serialize(json: INamespace): Schema {
  for (const [, field] of fieldsIn(json)) makeOptional(field);
  return JSON.stringify(json);
}

/** Every field and extension. */
function* fieldsIn({
  fields = {},
  nested = {},
}: Partial<IType>): Generator<[name: string, FieldJson, siblings: object]> {
  for (const [name, field] of Object.entries(fields)) yield [name, field, fields];
  for (const [name, declaration] of Object.entries(nested)) {
    if ("id" in declaration) yield [name, declaration, nested];
    else yield* fieldsIn(declaration as INamespace);
  }
}

/**
 * protobufjs would invent a value for a missing required field. Once the field is optional it stays missing, so the
 * message fails at the same point as it does under `proto`.
 */
function makeOptional(field: IField): void {
  if (field.rule === "required") delete field.rule;
  if (field.options?.features?.field_presence === "LEGACY_REQUIRED") field.options.features.field_presence = "EXPLICIT";
}
