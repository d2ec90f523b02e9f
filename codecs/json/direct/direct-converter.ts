/**
 * A fast path for the types of `loadProto`: generated code converts straight between their objects and JSON. Its
 * results are exactly those of the general path, which goes through the binary form. It leaves every unusual message to
 * the general path, which therefore reports all errors.
 */

import type { Type } from "protobufjs/light.js";
import { isUtf8 } from "../../../common/text-encoding.js";
import type { MessageType } from "../../../src/plug-in.js";
import type { Generated } from "../../proto/codegen.js";
import { fullNameOf } from "../../proto/declarations.js";
import { type Loaded, origins } from "../../proto/origin.js";
import { Writer } from "../../proto/writer.js";
import type { ReadOptions } from "../read/json-reader.js";
import type { TypeFinder } from "../type-finder.js";
import type { WriteOptions } from "../write/json-writer.js";
import { type Read, readersFor } from "./generate-reader.js";
import { type Write, writersFor } from "./generate-writer.js";
import { ValueReader } from "./value-reader.js";

interface Converters {
  writerOf(type: Type): Generated<Write>;
  readerOf(type: Type): Generated<Read>;
}

/**
 * The reader that is free for reuse. It is removed while in use, since one of `protobuf.wrappers` may read another
 * message.
 */
let idleReader: ValueReader | undefined;

export class DirectConverter {
  readonly #finder: TypeFinder;
  readonly #options: ReadOptions & WriteOptions;
  readonly #converters = new WeakMap<Loaded, Converters>();

  constructor(finder: TypeFinder, options: ReadOptions & WriteOptions) {
    this.#finder = finder;
    this.#options = options;
  }

  /** Whether `type` has the serializers of `loadProto`. */
  serves(type: MessageType): boolean {
    return origins.has(type.toBinary) && origins.has(type.fromBinary);
  }

  /** Writes a message as JSON, or returns `undefined` if the message needs the general path. */
  write(message: unknown, type: MessageType): Uint8Array | undefined {
    const writer = this.#convertersOf(type, type.toBinary)?.writerOf(type.schema as Type);
    if (!writer || Array.isArray(message)) return undefined;
    try {
      return Writer.collect((out) => writer.run(out, message, 0));
    } catch {
      return undefined;
    }
  }

  /** Reads JSON as a message, or returns `undefined` if the text needs the general path. */
  read(text: Uint8Array, type: MessageType): unknown {
    const generated = this.#convertersOf(type, type.fromBinary)?.readerOf(type.schema as Type);
    // UTF-8 is validated as each string is decoded. A skipped string is never decoded, so then the whole text is
    // validated.
    if (!generated || (this.#options.ignoreUnknownFields && !isUtf8(text))) return undefined;
    const reader = idleReader ?? new ValueReader();
    idleReader = undefined;
    try {
      reader.load(text);
      const message = generated.run(reader, 0);
      reader.scanner.expectEnd();
      return message;
    } catch {
      return undefined;
    } finally {
      reader.release();
      idleReader = reader;
    }
  }

  #convertersOf(type: MessageType, serializer: object): Converters | undefined {
    const origin = origins.get(serializer);
    if (!origin || origin.type !== type.schema) return undefined;
    const { loaded } = origin;
    let converters = this.#converters.get(loaded);
    if (!converters) {
      const found = this.#finder.find(type);
      const context = {
        loaded,
        options: this.#options,
        copyOf: (original: Type) => found.root.lookupType(fullNameOf(original)),
      };
      converters = { writerOf: writersFor(context), readerOf: readersFor(context) };
      this.#converters.set(loaded, converters);
    }
    return converters;
  }
}
