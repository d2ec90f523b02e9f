import { quote } from "../../../common/error-text.js";
import { isToken } from "../../../common/token.js";
import type { Codec } from "./codec.js";
import { type Compressor, IDENTITY } from "./compressor.js";

/** Counts the compressors registered in all registries, so that a child registry notices a change in its parent. */
let registrations = 0;

/**
 * Codecs and compressors by name. Names are stored and looked up in lower case, and the last registration wins.
 * A registration applies to the calls that start after it.
 *
 * @example
 * import { globalRegistry, Registry } from "grpc-encoding";
 * import { zstd } from "grpc-encoding/compressors/zstd";
 * import { createServer } from "grpc-encoding/grpc-js";
 *
 * // This server has zstd as well as the global codecs and compressors. No other server or client changes.
 * const registry = new Registry({ parent: globalRegistry });
 * registry.registerCompressor(zstd());
 * const server = createServer({ registry });
 */
export class Registry {
  readonly #parent: Registry | undefined;
  readonly #codecs = new Map<string, Codec>();
  readonly #compressors = new Map<string, Compressor>();
  #names: readonly string[] = [];
  #namesAsOf = -1;

  /** Creates an empty registry. A name that it lacks is looked up in `parent`, which it never changes. */
  constructor(options: { readonly parent?: Registry } = {}) {
    this.#parent = options.parent;
  }

  /** Throws a `TypeError` for a name that is empty, no HTTP token, or `identity`. */
  registerCodec(codec: Codec): void {
    this.#codecs.set(checkedName("codec", codec, ["marshal", "unmarshal"]), codec);
  }

  /** Looks up a codec. The case of `name` is ignored. */
  getCodec(name: string): Codec | undefined {
    return this.#codecs.get(name.toLowerCase()) ?? this.#parent?.getCodec(name);
  }

  /** Throws a `TypeError` for a name that is empty, no HTTP token, or `identity`. */
  registerCompressor<Options>(compressor: Compressor<Options>): void {
    this.#compressors.set(checkedName("compressor", compressor, ["compress", "decompress"]), compressor);
    registrations++;
  }

  /** Looks up a compressor. The case of `name` is ignored. */
  getCompressor(name: string): Compressor | undefined {
    return this.#compressors.get(name.toLowerCase()) ?? this.#parent?.getCompressor(name);
  }

  /** The names of all compressors in this registry, with those of its parent first. */
  compressorNames(): readonly string[] {
    if (this.#namesAsOf !== registrations) {
      const inherited = this.#parent?.compressorNames() ?? [];
      this.#names = Object.freeze([...new Set([...inherited, ...this.#compressors.keys()])]);
      this.#namesAsOf = registrations;
    }
    return this.#names;
  }
}

function checkedName<T extends { name: string }>(kind: string, plugIn: T, methods: readonly (keyof T)[]): string {
  if (!methods.every((method) => typeof plugIn?.[method] === "function")) {
    throw new TypeError(`A ${kind} needs the methods ${methods.join(" and ")}; if this is a factory, call it first`);
  }
  if (!isToken(plugIn.name)) {
    throw new TypeError(`The ${kind} name ${quote(plugIn.name)} is not an HTTP token; use letters, digits and "-"`);
  }
  const name = plugIn.name.toLowerCase();
  if (name === IDENTITY) throw new TypeError(`The name "identity" is reserved; give the ${kind} another`);
  return name;
}
