import descriptor, {
  type IDescriptorProto,
  type IFileDescriptorProto,
  type IFileDescriptorSet,
} from "protobufjs/ext/descriptor.js";
import protobuf, { type Root } from "protobufjs/light.js";
import { messageOf } from "../../common/error-text.js";
import { isBytes } from "../../src/plug-in.js";
import { forbidsCodeGeneration, NEEDS_CODE_GENERATION } from "./codegen.js";

/**
 * Says why a descriptor set cannot be read. The advice about its format is left out for errors that a valid set can
 * cause too.
 */
export function faultOfSet(error: unknown): string {
  if (forbidsCodeGeneration(error)) return NEEDS_CODE_GENERATION;
  const problem = messageOf(error);
  if (/^(duplicate|Unsupported edition)/.test(problem)) return problem;
  return `${problem}; it must be a binary FileDescriptorSet that includes its imports`;
}

/** The files of a `FileDescriptorSet`: bytes, a message of protobufjs or protobuf-es, or its JSON. They are a copy. */
export function filesOf(set: object): IFileDescriptorProto[] {
  const { FileDescriptorSet } = descriptor;
  const message = isBytes(set) ? FileDescriptorSet.decode(set) : FileDescriptorSet.fromObject(ownFields(set));
  return (message as unknown as IFileDescriptorSet).file;
}

/** Every message of `files` under its absolute name, map entries included. */
export function messagesIn(files: readonly IFileDescriptorProto[]): Map<string, IDescriptorProto> {
  const messages = new Map<string, IDescriptorProto>();
  function add(scope: string, list: IDescriptorProto[] = []): void {
    for (const message of list) {
      messages.set(`${scope}.${message.name}`, message);
      add(`${scope}.${message.name}`, message.nestedType);
    }
  }
  for (const file of files) add(packageOf(file), file.messageType);
  return messages;
}

/** The absolute name of a file's package, which is empty for none. */
export function packageOf(file: IFileDescriptorProto): string {
  return file.package ? `.${file.package}` : "";
}

/** Builds a root whose fields have their declared names. The type names in `files` must be absolute. It changes `files`. */
export function rootOf(files: IFileDescriptorProto[]): Root {
  // protobufjs takes a list for a map if the list's type has the same name as a map's entry, so entries get unique
  // names.
  const messages = messagesIn(files);
  for (const field of [...messages.values()].flatMap((message) => message.field ?? [])) {
    const entry = messages.get(field.typeName ?? "");
    if (entry?.options?.mapEntry) field.typeName = entry.name = `MapEntry_${field.number}_`;
  }
  return protobuf.Root.fromDescriptor({ file: files }, { keepCase: true });
}

/** protobuf-es keeps the defaults of unset fields on a prototype, where `fromObject` would take them as set. */
function ownFields<T>(value: T): T {
  if (typeof value !== "object" || value === null || isBytes(value)) return value;
  if (Array.isArray(value)) return value.map(ownFields) as T;
  return Object.fromEntries(Object.entries(value).map(([key, member]) => [key, ownFields(member)])) as T;
}
