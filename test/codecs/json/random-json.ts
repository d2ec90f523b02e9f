/** Makes ProtoJSON for any protobuf-es descriptor, and damages it. It is seeded, and fast enough for long fuzzing. */

import { type DescEnum, type DescField, type DescMessage, type JsonValue, ScalarType } from "@bufbuild/protobuf";

const PIECES = ['"', "\\", "/", "\n", "\0", "\x1f", "\x7f", "é", "€", "😀", "\ufffd", "a", "word ", "x".repeat(130)];
// biome-ignore format: one row for each kind
const TOKENS = [
  '"', "\\", "{", "}", "[", "]", ",", ":", " ", "\n", "null", "true", "{}", "[]", '""', '"@type"', '"value":',
  "-", "+", ".", "0", "9", "e", "E-", "1e400", "-0", "1.0", "18446744073709551615", "9223372036854775808", "2147483648",
  "\\u0041", "\\ud83d", "\\ude00", "\\ud83d\\ude00", "\\u00e9", "\\u20AC", "\\n", "=", "_", "Z", "+01:30", "s", '"NaN"',
];

export class Random {
  #state: number;
  readonly #bits = new DataView(new ArrayBuffer(8));

  constructor(seed: number) {
    this.#state = Math.imul(seed + 1, 0x9e3779b1) || 1;
  }

  uint32(): number {
    this.#state ^= this.#state << 13;
    this.#state ^= this.#state >>> 17;
    this.#state ^= this.#state << 5;
    return Math.imul(this.#state, 0x2c1b3c6d) >>> 0;
  }

  below(limit: number): number {
    return Math.floor((this.uint32() / 2 ** 32) * limit);
  }

  pick<T>(choices: readonly T[]): T {
    return choices[this.below(choices.length)] as T;
  }

  some<T>(most: number, make: () => T): T[] {
    return Array.from({ length: this.below(most + 1) }, make);
  }

  /** Any 64 bits, with every length equally likely, and often next to a power of two or ten. */
  bigint(): bigint {
    const wide = (BigInt(this.uint32()) << 32n) | BigInt(this.uint32());
    const edge = this.pick([2n ** BigInt(this.below(65)), 10n ** BigInt(this.below(20))]) + BigInt(this.below(3) - 1);
    return this.pick([wide >> BigInt(this.below(65)), edge]) * this.pick([1n, -1n]);
  }

  /** A finite double: any bits, a short decimal, a full one of ordinary size, or one next to a power. */
  double(): number {
    this.#bits.setUint32(0, this.uint32() & ~0x100000);
    this.#bits.setUint32(4, this.uint32());
    const full = (1 + this.below(2 ** 26) / 2 ** 26 + this.uint32() / 2 ** 58) * 2 ** (this.below(90) - 30);
    const power = this.pick([2 ** (this.below(140) - 70), Number(`1e${this.below(44) - 22}`)]);
    const short = Number(full.toPrecision(1 + this.below(16)));
    const near = power * (1 + (this.below(5) - 2) * 2 ** -53);
    return this.pick([this.#bits.getFloat64(0), full, short, near]) * this.pick([1, -1]);
  }

  float(): number {
    this.#bits.setUint32(0, this.uint32());
    const value = this.pick([this.#bits.getFloat32(0), Math.fround(this.double()), 2 ** (this.below(277) - 149)]);
    return Number.isFinite(value) && value !== 0 ? value : 0.5;
  }

  text(): string {
    return this.some(5, () => this.pick(PIECES)).join("");
  }

  /** `bytes` with a few parts replaced, removed, repeated or cut off. */
  mutate(bytes: Uint8Array): Buffer {
    let result = Buffer.from(bytes);
    for (let left = 1 + this.below(2); left > 0; left--) {
      const [at, from] = [this.below(result.length), this.below(result.length)];
      const copied = result.subarray(from, from + this.below(40));
      const inserted = this.pick([Buffer.from(this.pick(TOKENS)), Buffer.of(this.below(256)), copied, Buffer.of()]);
      const removed = this.pick([0, 0, 1, 1, 1, 2, this.below(12), this.below(4) ? 0 : result.length]);
      result = Buffer.concat([result.subarray(0, at), inserted, result.subarray(at + removed)]);
    }
    return result;
  }
}

export function randomJson(random: Random, type: DescMessage, depth = 2): JsonValue {
  const known = wellKnown(random, type.typeName.replace("google.protobuf.", ""), depth);
  if (known !== undefined) return known;
  const [only] = type.fields;
  if (/^google\.protobuf\.\w+Value$/.test(type.typeName) && only) return randomValue(random, only, depth);
  const fields = type.fields.filter((field) => depth > 0 || !field.message);
  const chosen = fields.length > 0 ? random.some(6, () => random.pick(fields)) : [];
  const oneEach = new Map(chosen.map((field) => [field.oneof ?? field, field]));
  return Object.fromEntries([...oneEach.values()].map((it) => [it.jsonName, randomField(random, it, depth - 1)]));
}

function randomField(random: Random, field: DescField, depth: number): JsonValue {
  const value = (): JsonValue => randomValue(random, field, depth);
  if (field.fieldKind === "list") return random.some(4, value);
  if (field.fieldKind !== "map") return value();
  return Object.fromEntries(random.some(4, () => [String(randomScalar(random, field.mapKey)), value()]));
}

function randomValue(random: Random, field: DescField, depth: number): JsonValue {
  if (field.message) return randomJson(random, field.message, depth);
  return field.enum ? randomEnum(random, field.enum) : randomScalar(random, field.scalar as ScalarType);
}

function randomEnum(random: Random, { typeName, values, open }: DescEnum): JsonValue {
  if (typeName === "google.protobuf.NullValue") return null;
  const { name, number } = random.pick(values);
  return random.pick([name, name, number, open ? 77 : number]);
}

function randomScalar(random: Random, type: ScalarType): JsonValue {
  const name = ScalarType[type];
  if (name === "STRING") return random.text();
  if (name === "BOOL") return random.below(2) === 0;
  if (name === "BYTES")
    return Buffer.from(random.some(random.pick([8, 300]), () => random.below(256))).toString("base64");
  if (name === "DOUBLE" || name === "FLOAT") {
    if (random.below(8) === 0) return random.pick(["NaN", "Infinity", "-Infinity", 0]);
    return name === "FLOAT" ? random.float() : random.double();
  }
  const value = (/^[UF]/.test(name) ? BigInt.asUintN : BigInt.asIntN)(Number(name.slice(-2)), random.bigint());
  return name.endsWith("64") ? String(value) : Number(value);
}

function wellKnown(random: Random, name: string, depth: number): JsonValue | undefined {
  const fraction = (): string => random.pick(["", `.${String(random.uint32()).slice(0, 1 + random.below(9))}`]);
  const value = (): JsonValue => wellKnown(random, "Value", depth - 1) as JsonValue;
  switch (name) {
    case "Timestamp": {
      const date = new Date((random.below(315_537_000_000) - 62_135_500_000) * 1000);
      return date.toISOString().slice(0, 19) + fraction() + random.pick(["Z", "+05:30", "-11:00"]);
    }
    case "Duration":
      return `${random.pick(["", "-"])}${random.below(random.pick([2, 315_576_000_000]))}${fraction()}s`;
    case "FieldMask":
      return random.some(3, () => random.pick(["a", "fooBar", "a.bC.d1"])).join();
    case "Struct":
      return Object.fromEntries(random.some(3, () => [random.text(), value()]));
    case "ListValue":
      return random.some(3, value);
    case "Value":
      if (depth > -2 && random.below(3) === 0) return wellKnown(random, random.pick(["Struct", "ListValue"]), depth);
      return random.pick([null, true, false, random.double(), random.text()]);
    case "Any": {
      const packed = random.pick(["Timestamp", "Duration", "Struct", "Value", "Any"]);
      const url = "type.googleapis.com/protobuf_test_messages.proto3.ForeignMessage";
      if (random.below(2) === 0) return random.pick([{}, { "@type": url }, { c: random.below(9), "@type": url }]);
      return {
        "@type": `type.googleapis.com/google.protobuf.${packed}`,
        value: wellKnown(random, packed, depth) ?? null,
      };
    }
    default:
      return undefined;
  }
}

/** protobuf-es spells a float with all the digits of a double. */
export function roundFloats(json: unknown, isFloat = false): unknown {
  if (typeof json === "number") return isFloat ? Math.fround(json) : json;
  if (typeof json !== "object" || json === null) return json;
  const entries = Object.entries(json).map(([key, it]) => [key, roundFloats(it, isFloat || /float/i.test(key))]);
  return Array.isArray(json) ? entries.map(([, it]) => it) : Object.fromEntries(entries);
}
