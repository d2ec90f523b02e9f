/**
 * Up to 7.4, protobufjs records no syntax for a type, and later versions take such a type for proto3. A proto2 field
 * that is set to zero would then be left out, and be read as its default.
 */

import type { IEnum, IField, INamespace, IType } from "protobufjs/light.js";
import { isWellKnown } from "./declarations.js";

/** The JSON of any declaration. */
type Declaration = Partial<IType & IField & IEnum>;

/** Says which file a top-level declaration came from, by its absolute name. */
type FileOf = (fullName: string) => string | null | undefined;

/**
 * Gives presence back to the fields of each message that is proto2. The first of these that says anything decides:
 *
 * 1. What the message holds, such as a default or a proto3 `optional`.
 * 2. What the rest of its file holds. A bundle has lost its files, so the package stands in.
 * 3. The root's option `syntax`, in which 7.4 notes the syntax of the last file that it parsed.
 */
export function restorePresence(bundle: INamespace, fileOf: FileOf = () => undefined): void {
  const { syntax: stated, ...options } = bundle.options ?? {};
  if (stated) bundle.options = options;
  const declarations = [...topLevelOf(bundle, "")];
  if (declarations.some(([, json]) => json.edition || json.options?.features)) return;

  const homeOf = (name: string): string => fileOf(name) ?? name.slice(0, name.lastIndexOf("."));
  const homes = new Map<string, string | undefined>();
  for (const [name, json] of declarations) {
    if (homes.get(homeOf(name)) !== "proto2") homes.set(homeOf(name), syntaxShownBy(json) ?? homes.get(homeOf(name)));
  }
  for (const [name, json] of declarations) {
    if (!json.fields || isWellKnown(name)) continue;
    if ((syntaxShownBy(json) ?? homes.get(homeOf(name)) ?? stated) !== "proto2") continue;
    // Packing is already stated for each field. Enums stay open, as they are in those versions.
    json.options = { ...json.options, features: { field_presence: "EXPLICIT", utf8_validation: "NONE" } };
  }
}

function* topLevelOf({ nested = {} }: INamespace, scope: string): Generator<[fullName: string, Declaration]> {
  for (const [name, json] of Object.entries(nested)) {
    if (isPackageJson(json)) yield* topLevelOf(json as INamespace, `${scope}.${name}`);
    else yield [`${scope}.${name}`, json as Declaration];
  }
}

export function isPackageJson(json: object): boolean {
  return !["fields", "values", "methods", "id"].some((key) => key in json);
}

/** Looks for what only one syntax allows. */
function syntaxShownBy(json: Declaration): "proto2" | "proto3" | undefined {
  const { fields = {}, nested = {}, values = {}, options, rule, group, extensions } = json;
  if (options?.proto3_optional) return "proto3";
  if (rule === "required" || options?.default !== undefined || group || extensions?.length) return "proto2";
  if (Object.values(values)[0]) return "proto2";
  const parts = [...Object.values(fields), ...Object.values(nested)] as Declaration[];
  return parts.map(syntaxShownBy).find((syntax) => syntax !== undefined);
}
