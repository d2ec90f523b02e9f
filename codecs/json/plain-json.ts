import { describeType } from "../../common/error-text.js";
import { asEncodingError, type Codec } from "../../src/plug-in.js";
import { errorAt } from "../path.js";
import { decodeText, encodeText, MAX_DEPTH } from "./text.js";

/**
 * Creates the `json` codec for services with no schema. The codec refuses any value that would not come back as it was
 * sent, and names that value's path. A property that is `undefined` counts as absent, and -0 counts as 0.
 *
 * @example
 * import { registerCodec } from "grpc-encoding";
 * import { plainJson } from "grpc-encoding/codecs/json";
 * import { createServer } from "grpc-encoding/grpc-js";
 *
 * // The server reads and writes the calls of `application/grpc+json` as ordinary JSON.
 * registerCodec(plainJson());
 * const server = createServer();
 */
export function plainJson(): Codec {
  return {
    name: "json",
    marshal(message, type) {
      try {
        checkValue(message, [], []);
        return encodeText(JSON.stringify(message));
      } catch (error) {
        throw asEncodingError(error, `Cannot write ${describeType(type)} as JSON`);
      }
    },
    unmarshal(bytes, type) {
      try {
        const message = JSON.parse(decodeText(bytes));
        checkNumbers(message, []);
        return message;
      } catch (error) {
        throw asEncodingError(errorAt([], error), `Cannot read ${describeType(type)} as JSON`);
      }
    },
  };
}

/** `JSON.parse` reads 1e999 as Infinity. */
function checkNumbers(value: unknown, path: (string | number)[]): void {
  if (typeof value === "number" && !Number.isFinite(value)) throw errorAt(path, "number out of range");
  if (typeof value !== "object" || value === null) return;
  for (const key of Array.isArray(value) ? value.keys() : Object.keys(value)) {
    path.push(key);
    checkNumbers((value as Record<string | number, unknown>)[key], path);
    path.pop();
  }
}

function checkValue(value: unknown, path: (string | number)[], ancestors: object[]): void {
  if (value === null || typeof value === "string" || typeof value === "boolean" || Number.isFinite(value)) return;
  if (typeof value !== "object" || !isPlain(value)) {
    throw errorAt(path, `JSON cannot hold ${describeValue(value)}; convert it first`);
  }
  if (ancestors.includes(value)) throw errorAt(path, "JSON cannot hold a circular reference");
  if (ancestors.length === MAX_DEPTH) throw errorAt(path, `nested deeper than ${MAX_DEPTH} levels`);
  if (Object.getOwnPropertySymbols(value).some((key) => Object.prototype.propertyIsEnumerable.call(value, key))) {
    throw errorAt(path, "JSON cannot hold a symbol as a key");
  }

  ancestors.push(value);
  const isArray = Array.isArray(value);
  for (const key of isArray ? value.keys() : Object.keys(value)) {
    const member = (value as Record<string | number, unknown>)[key];
    if (member === undefined && !isArray) continue;
    path.push(key);
    checkValue(member, path, ancestors);
    path.pop();
  }
  ancestors.pop();
  if (isArray && Object.keys(value).length > value.length) {
    throw errorAt(path, "JSON cannot hold the named properties of an array");
  }
}

/** Whether `value` is an array or an object literal, of this realm or of another. */
function isPlain(value: object): boolean {
  if (typeof (value as { toJSON?: unknown }).toJSON === "function") return false;
  const prototype = Object.getPrototypeOf(value);
  if (Array.isArray(value)) return Array.isArray(prototype);
  return prototype === null || prototype === Object.prototype || Object.hasOwn(prototype, "isPrototypeOf");
}

function describeValue(value: unknown): string {
  if (value === undefined || typeof value === "number") return String(value);
  if (typeof value !== "object") return `a ${typeof value}`;
  const name = value?.constructor?.name;
  return name && name !== "Object" ? `an instance of ${name}` : "an object with toJSON or a prototype of its own";
}
