/**
 * What both directions of the conversion need to know about a type, worked out once. The mapping is specified at
 * https://protobuf.dev/programming-guides/json/
 */

import protobuf, { type Enum, type Field, type Type } from "protobufjs/light.js";
import { tagOf, WireType } from "../../common/protobuf-wire.js";
import { isClosed } from "../proto/declarations.js";
import { fieldsOf, isPackable, keyKindOf, kindOf, valueTagOf, wireTypeOf } from "../proto/wire.js";
import type { Writer } from "../proto/writer.js";
import { packedTypeOf, refuseUnknownType } from "./catalog.js";
import { Literal, NameTable } from "./literal.js";
import { AMBIGUITY_OPTION } from "./schema.js";
import { spellingsOf } from "./spellings.js";
import { textIn } from "./text.js";

// biome-ignore format: one row for each family
const KINDS = [
  "string", "bytes", "bool", "double", "float", "enum", "message",
  "int32", "uint32", "sint32", "fixed32", "sfixed32",
  "int64", "uint64", "sint64", "fixed64", "sfixed64",
] as const;

export type Kind = (typeof KINDS)[number];

/** How a message is written. A "single" message stands for the value of its only field. */
type Form = "object" | "single" | "value" | "any" | "timestamp" | "duration" | "fieldMask";

const WRAPPERS = ["Double", "Float", "Int64", "UInt64", "Int32", "UInt32", "Bool", "String", "Bytes"];
const FORMS = new Map<string, Form>([
  [".google.protobuf.Any", "any"],
  [".google.protobuf.Duration", "duration"],
  [".google.protobuf.FieldMask", "fieldMask"],
  [".google.protobuf.Timestamp", "timestamp"],
  [".google.protobuf.Value", "value"],
  [".google.protobuf.Struct", "single"],
  [".google.protobuf.ListValue", "single"],
  ...WRAPPERS.map((name) => [`.google.protobuf.${name}Value`, "single"] as const),
]);

/** One way to spell a field's key. */
export interface Spelling {
  readonly name: string;
  /** The quoted name and its colon. */
  readonly text: Literal;
  readonly field: FieldPlan;
  /** The key that last followed this one, which the reader tries first. */
  next: Spelling | undefined;
}

const MAX_KEPT_URL_LENGTH = 256;

const messagePlans = new WeakMap<Type, MessagePlan>();
const enumPlans = new WeakMap<Enum, EnumPlan>();

/** The plan of a catalog's type. */
export function planOf(type: Type): MessagePlan {
  let plan = messagePlans.get(type);
  if (!plan) {
    plan = new MessagePlan(type);
    messagePlans.set(type, plan);
  }
  return plan;
}

export class MessagePlan {
  readonly type: Type;
  readonly form: Form;
  /** In the order of their numbers. */
  readonly fields: readonly FieldPlan[];
  readonly byNumber: (FieldPlan | undefined)[] = [];
  readonly spellings: NameTable<Spelling>;
  /** How many fields and oneofs there are. Each may occur once in an object. */
  readonly slots: number;
  readonly isEmptyType: boolean;
  /** A placeholder that comes before the first key, so that the first key can be predicted too. */
  readonly start: Pick<Spelling, "next"> = { next: undefined };
  /** For an `Any`: the URL that it last held, and the plan of that type. */
  #packed: { readonly url: Literal; readonly outermost: Type; readonly plan: MessagePlan } | undefined;

  constructor(type: Type) {
    this.type = type;
    this.form = FORMS.get(type.fullName) ?? "object";
    this.isEmptyType = type.fullName === ".google.protobuf.Empty";
    const declared = fieldsOf(type);
    const oneofs = type.oneofsArray.filter(({ fieldsArray }) => fieldsArray.length > 1);
    this.slots = declared.length + oneofs.length;
    this.fields = declared.map((field, index) => {
      const oneof = field.partOf ? oneofs.indexOf(field.partOf) : -1;
      return new FieldPlan(field, index, oneof < 0 ? -1 : declared.length + oneof);
    });
    for (const field of this.fields) this.byNumber[field.number] = field;

    // One field's JSON name may be another's declared name, and then the JSON name wins.
    const ranked = declared
      .flatMap((field, index) => spellingsOf(field).map((name, rank) => ({ name, rank, index })))
      .sort((a, b) => a.rank - b.rank);
    this.spellings = new NameTable(
      ranked.map(({ name, index }) => {
        const text = new Literal(`${JSON.stringify(name)}:`);
        return [name, { name, text, field: this.fields[index] as FieldPlan, next: undefined }];
      }),
    );
  }

  /**
   * For an `Any` in a message of the type `outermost`: the plan of the type whose URL `holder` has from `start` on.
   * Throws if no catalog has it.
   */
  packedPlan(holder: Writer, start: number, outermost: Type): MessagePlan {
    const last = this.#packed;
    const isSameUrl = last?.url.length === holder.pos - start && last.url.isAt(holder.view, start);
    if (isSameUrl && last.outermost === outermost) return last.plan;
    const url = textIn(holder.buffer, start, holder.pos);
    const plan = planOf(packedTypeOf(this.type, url, outermost) ?? refuseUnknownType(url));
    if (url.length <= MAX_KEPT_URL_LENGTH) this.#packed = { url: new Literal(url), outermost, plan };
    return plan;
  }
}

/** A field. For a list or a map, `kind` and `tag` describe one of its values. */
export class FieldPlan {
  readonly number: number;
  readonly index: number;
  /** The slot of its oneof, or -1. */
  readonly oneof: number;
  readonly name: string;
  /** A comma, the quoted name and a colon. */
  readonly jsonKey: Literal;
  readonly protoKey: Literal;
  readonly shape: "single" | "list" | "map";
  readonly kind: Kind;
  readonly tag: number;
  /** The tag that ends a group, or 0. */
  readonly endTag: number;
  /** The tag of a packed list or of a map's entry, or 0. */
  readonly outerTag: number;
  readonly isPacked: boolean;
  readonly keyKind: Kind;
  readonly keyTag: number;
  /** Whether being empty or zero is the same as being absent. */
  readonly isImplicit: boolean;
  readonly isExtension: boolean;
  /** Whether `null` is one of its values, and not a way to leave it out. */
  readonly holdsNull: boolean;
  /** The error to give for any value of this field, if the field's type is ambiguous. */
  readonly ambiguity: string | undefined;
  readonly #type: Type | Enum | null;
  #message: MessagePlan | undefined;
  readonly #enum: EnumPlan | undefined;

  constructor(field: Field, index: number, oneof: number) {
    const { id, map, repeated, resolvedType } = field;
    const [jsonName, protoName] = spellingsOf(field);
    const isGroup = field.delimited && !map;
    const canPack = repeated && isPackable(kindOf(field));
    this.number = id;
    this.index = index;
    this.oneof = oneof;
    this.name = jsonName;
    this.jsonKey = new Literal(`,${JSON.stringify(jsonName)}:`);
    this.protoKey = new Literal(`,${JSON.stringify(protoName)}:`);
    this.shape = map ? "map" : repeated ? "list" : "single";
    this.kind = resolvedType instanceof protobuf.Enum ? "enum" : kindNamed(kindOf(field));
    this.tag = valueTagOf(field);
    this.endTag = isGroup ? tagOf(id, WireType.END_GROUP) : 0;
    this.outerTag = map || canPack ? tagOf(id, WireType.LENGTH) : 0;
    this.isPacked = canPack && field.packed;
    this.keyKind = kindNamed(map ? keyKindOf(field) : "string");
    this.keyTag = tagOf(1, wireTypeOf(this.keyKind));
    this.isImplicit = map || repeated || (!field.hasPresence && this.kind !== "message");
    this.isExtension = Boolean(field.declaringField);
    this.holdsNull = /^\.google\.protobuf\.(Null)?Value$/.test(resolvedType?.fullName ?? "");
    this.ambiguity = field.getOption(AMBIGUITY_OPTION);
    this.#type = resolvedType;
    this.#enum = resolvedType instanceof protobuf.Enum ? enumPlanOf(resolvedType) : undefined;
  }

  /** The plan of the field's type. It is made on first use, since types refer to each other and most are never used. */
  get message(): MessagePlan {
    this.#message ??= planOf(this.#type as Type);
    return this.#message;
  }

  get enum(): EnumPlan {
    return this.#enum as EnumPlan;
  }
}

export interface EnumPlan {
  /** Each value's quoted name. */
  readonly names: ReadonlyMap<number, Literal>;
  readonly numbers: NameTable<number>;
  /** Whether the enum admits only the numbers that it names. */
  readonly isClosed: boolean;
}

function enumPlanOf(type: Enum): EnumPlan {
  const known = enumPlans.get(type);
  if (known) return known;
  const jsonNameOf = (name: string): string => type.valuesOptions?.[name]?.["(pb.enumvalue.json).string"] ?? name;
  const values = Object.entries(type.values);
  const renamed = values.map(([name, number]) => [jsonNameOf(name), number] as const);
  const plan: EnumPlan = {
    // Of several names for one number, the first is written.
    names: new Map(renamed.toReversed().map(([name, number]) => [number, new Literal(JSON.stringify(name))])),
    numbers: new NameTable([...values, ...renamed]),
    isClosed: isClosed(type),
  };
  enumPlans.set(type, plan);
  return plan;
}

/** Gives the constant from `KINDS`, which a `switch` compares faster than a string from a parser. */
function kindNamed(name: string): Kind {
  return KINDS.find((kind) => kind === name) as Kind;
}
