import { faultOfSet, filesOf, rootOf } from "../proto/descriptor-set.js";
import { fromExactRoot, type Schema } from "./schema.js";

/** The part of a protobuf-es `DescFile` that holds its schema. */
export interface EsFile {
  readonly proto: { readonly name: string };
  readonly dependencies: readonly EsFile[];
}

/** Reads a `FileDescriptorSet`: bytes, a message of protobufjs or protobuf-es, or its JSON. */
export function fromDescriptorSet(set: object): Schema {
  try {
    return fromExactRoot(rootOf(filesOf(set)));
  } catch (cause) {
    throw new TypeError(`protoJson cannot read the descriptor set: ${faultOfSet(cause)}`, { cause });
  }
}

/** Reads protobuf-es files, with all that they import. */
export function fromEsFiles(files: readonly EsFile[]): Schema {
  const all = new Set(files);
  for (const file of all) for (const dependency of file.dependencies) all.add(dependency);
  const byName = new Map([...all].map(({ proto }) => [proto.name, proto]));
  return fromDescriptorSet({ file: [...byName.values()] });
}
